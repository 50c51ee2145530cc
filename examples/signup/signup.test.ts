import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { openLocal } from "varve/local";
import { expect, onTestFinished, test } from "vitest";
import app, { contacts } from "./app.ts";
import { site } from "./site.ts";
import { user } from "./user.ts";

const zeb = {
  userName: "zebq",
  fullName: "Zebulon Quixote",
  email: "zq@example.com",
  password: "tilting at windmills",
};

async function open() {
  const path = await mkdtemp(join(tmpdir(), "varve-signup-"));
  const engine = await openLocal(app, { path, background: false });
  onTestFinished(() => engine.close().then(() => rm(path, { recursive: true })));
  return {
    engine,
    async post(to: string, fields: Record<string, string>) {
      const response = await site(engine).fetch(
        new Request(`http://127.0.0.1${to}`, { method: "POST", body: new URLSearchParams(fields) }),
      );
      const html = await response.text();
      const errors = Object.fromEntries([...html.matchAll(/id="(\w+)-error">(.*?)</g)].map((match) => match.slice(1)));
      await engine.settle();
      return { status: response.status, html, errors };
    },
    /** Those of the texts that are in any file of the store, its write-ahead logs included. */
    async onDisk(...texts: string[]) {
      const files = await Promise.all((await readdir(path)).map((name) => readFile(join(path, name))));
      return texts.filter((text) => files.some((bytes) => bytes.includes(text)));
    },
  };
}

test("each bad field gets its own error, and what was typed comes back as text, but for the password", async () => {
  const { post } = await open();
  const { status, html, errors } = await post("/", {
    userName: '"><script>',
    fullName: "Zeb",
    email: "zq",
    password: "tilting",
  });
  expect(status).toBe(422);
  expect(errors).toEqual({
    userName: "Use 3 to 30 letters, digits or _.",
    email: "Give an e-mail address.",
    password: "Use at least 12 characters.",
  });
  expect(html).toContain('value="Zeb"');
  expect(html).not.toMatch(/<script|tilting/);
});

test("of two people who want one name at once, one gets it and the other leaves no user behind", async () => {
  const { post, engine } = await open();
  const replies = await Promise.all([post("/", zeb), post("/", { ...zeb, userName: "ZebQ" })]);
  expect(replies.map(({ errors }) => errors.userName).sort()).toEqual(["That name is taken.", undefined]);
  expect((await engine.ids(user)).items).toHaveLength(1);
});

test("only the password erases an account, and then the name is in no file, the user loads and the user name is free", async () => {
  const { post, engine, onDisk } = await open();
  await post("/", zeb);
  await post("/", { ...zeb, userName: "ada", fullName: "Ada Lovelace", email: "al@example.com" });
  expect(await onDisk(...Object.values(zeb))).toEqual([zeb.fullName, zeb.email]);
  expect((await post("/leave", { ...zeb, password: "a guess" })).errors).toHaveProperty("password");
  expect((await post("/leave", { ...zeb, userName: "nobody" })).errors).toHaveProperty("userName");

  expect((await post("/leave", zeb)).status).toBe(200);
  expect(await onDisk(...Object.values(zeb), "Ada Lovelace")).toEqual(["Ada Lovelace"]);
  const names = [];
  for await (const { state } of engine.states(user)) names.push(state.fullName);
  expect(names).toEqual([{ erased: true }, "Ada Lovelace"]);
  expect((await engine.view(contacts).list()).items).toHaveLength(1);
  expect((await post("/", zeb)).status).toBe(200);
});
