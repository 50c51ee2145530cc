import { posix } from "node:path";
import { expect, test } from "vitest";
import { filesIn, read } from "./files.ts";

/** A folder may import only from those before it. The linter forbids cycles between files. */
const ORDER = [
  ["src/values"],
  ["src/definitions", "src/ports"],
  ["src/records"],
  ["src/engine"],
  ["src/index.ts", "src/stores", "src/observability"],
  ["src/local", "src/http", "src/tools", "src/postgres"],
  ["src/aws", "src/client", "src/testing", "src/console"],
  ["src/cli", "functions", "infra"],
];

const folderOf = (path: string) => path.split("/", path.startsWith("src/") ? 2 : 1).join("/");
const rankOf = (path: string) => ORDER.findIndex((folders) => folders.includes(folderOf(path)));

test("imports point one way", () => {
  const sources = ["src", "functions", "infra"].flatMap((folder) => filesIn(folder, /\.tsx?$/));
  const wrong = sources.flatMap((file) =>
    [...read(file).matchAll(/^(?!\s*(?:\*|\/\/)).*(?:from |import\()"(\.[^"]+\.tsx?)"/gm)]
      .map(([, specifier]) => posix.join(posix.dirname(file), specifier as string))
      .filter((target) => folderOf(target) !== folderOf(file) && !(rankOf(target) < rankOf(file)))
      .map((target) => `${file} imports ${target}`),
  );
  expect([wrong, sources.filter((file) => rankOf(file) < 0)]).toEqual([[], []]);
});

test("the package exports what exports.txt lists, and nothing else", async () => {
  const entries = Object.entries<{ default?: string }>(JSON.parse(read("package.json")).exports);
  const listed = entries.flatMap(([entry, { default: built }]) => {
    if (!built) return [];
    const source = read(built.replace("./dist/", "").replace(/\.js$/, ".ts"));
    expect(source, "an entry point only names its exports").not.toMatch(/^export (?!(type )?\{)/m);
    return [...source.matchAll(/^export (type )?\{([^}]*)\}/gm)]
      .flatMap(([, type = "", names = ""]) => names.split(",").map((name) => name.trim() && type + name.trim()))
      .filter(Boolean)
      .map((name) => `${posix.join("varve", entry)} ${name}`)
      .sort();
  });
  await expect(`${listed.join("\n")}\n`).toMatchFileSnapshot("../../exports.txt");
});
