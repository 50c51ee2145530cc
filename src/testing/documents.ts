import type { ViewReader } from "../definitions/projection.ts";
import { MAX_PAGE_SIZE } from "../values/paging.ts";

/** All of a view's documents, by key. */
export async function documentsIn<Document>(view: ViewReader<Document>): Promise<Record<string, Document>> {
  const entries: [string, Document][] = [];
  let cursor: string | undefined;
  do {
    const page = await view.list({ cursor, limit: MAX_PAGE_SIZE });
    for (const { key, document } of page.items) entries.push([key, document]);
    cursor = page.next ?? undefined;
  } while (cursor !== undefined);
  return Object.fromEntries(entries);
}
