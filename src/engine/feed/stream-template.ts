import { VarveError } from "../../values/errors.ts";

const MAX_LENGTH = 1024;

/** Text to match as it stands, or a run of characters that is `segment` (no slash), `path` (not empty) or `any`. */
type Piece = { readonly text: string } | { readonly run: "segment" | "path" | "any" };

/**
 * Makes a test of stream names from URI templates, of which one must match. `{id}` stands for one path segment,
 * `{+path}` for one or more, and `*` for anything.
 */
export function streamMatcher(templates: readonly string[]): (stream: string) => boolean {
  const parsed = templates.map(parse);
  return (stream) => parsed.some((pieces) => matches(pieces, stream));
}

function parse(template: string): Piece[] {
  const pieces = template.split(/(\{\+?[\w.-]+\}|\*)/).map((piece, index): Piece => {
    if (index % 2 === 0) return { text: piece };
    return { run: piece === "*" ? "any" : piece.startsWith("{+") ? "path" : "segment" };
  });
  if (
    template !== "" &&
    template.length <= MAX_LENGTH &&
    !pieces.some((piece) => "text" in piece && /[{}]/.test(piece.text))
  ) {
    return pieces;
  }
  const example = "Write one like visits/{id}, visits/{+path} or visits/*.";
  throw new VarveError("invalid-input", `"${template.slice(0, 100)}" is not a stream template. ${example}`);
}

/** Follows every way of matching at once. A regular expression would backtrack, and templates come from clients. */
function matches(pieces: readonly Piece[], stream: string): boolean {
  let reached = Array.from({ length: stream.length + 1 }, (_, at) => at === 0);
  for (const piece of pieces) {
    const next = reached.map(() => false);
    for (let at = 0; at <= stream.length; at++) {
      if ("text" in piece) {
        if (reached[at] && stream.startsWith(piece.text, at)) next[at + piece.text.length] = true;
      } else {
        const grows =
          at > 0 && (reached[at - 1] || next[at - 1]) && (piece.run !== "segment" || stream[at - 1] !== "/");
        next[at] = Boolean(grows || (piece.run === "any" && reached[at]));
      }
    }
    reached = next;
  }
  return reached[stream.length] === true;
}
