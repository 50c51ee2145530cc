import { MAX_PAGE_SIZE, type Page, type PageOptions } from "../values/paging.ts";

/** The items of a listing, page after page, up to a limit if there is one. */
export async function* allPages<T>(
  read: (page: PageOptions) => Promise<Page<T>>,
  limit: number = Number.POSITIVE_INFINITY,
): AsyncGenerator<T> {
  let cursor: string | undefined;
  for (let left = limit; left > 0; ) {
    const { items, next } = await read({ cursor, limit: Math.min(left, MAX_PAGE_SIZE) });
    yield* items;
    if (next === null) return;
    left -= items.length;
    cursor = next;
  }
}
