/** A header such as Content-Type or Content-Disposition. All but the parameters' values is in lower case. */
export interface MediaType {
  readonly essence: string;
  readonly parameters: ReadonlyMap<string, string>;
}

export const URLENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

export function mediaType(header: string | null | undefined): MediaType {
  const found = (header ?? "").matchAll(/;[ \t]*([\w*-]+)[ \t]*=[ \t]*(?:"([^"]*)"|([^;,\s]*))/g);
  return {
    essence: (header?.split(/[;,]/, 1)[0] ?? "").trim().toLowerCase(),
    parameters: new Map(Array.from(found, ([, name = "", quoted, bare = ""]) => [name.toLowerCase(), quoted ?? bare])),
  };
}

export function isJson({ essence }: MediaType): boolean {
  return /[/+]json$/.test(essence);
}
