import { join } from "node:path";
import Database from "libsql";
import { openLocal } from "varve/local";
import { balances, deposit, ledger, ledgerWithView } from "../ledger.ts";
import { inScratchFolder, interleaved, rate, repeat } from "../measure.ts";
import { emmettInMemory, emmettOnSqlite } from "../peers/emmett.ts";
import { atLeast, figure, table } from "../report.ts";

const perSecond = (value: number): string => `${figure(value)}/s`;

/** Each round has streams of its own, of 10 events each, so no contender's streams grow as the run goes on. */
const idOf = (round: number, index: number, count: number): string => `a${round}-${index % (count / 10)}`;

function bareSqlite(file: string): { insert(stream: string): void; together(work: () => void): void; close(): void } {
  const database = new Database(file);
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
  database.exec("CREATE TABLE events (stream TEXT, version INTEGER, body TEXT, PRIMARY KEY (stream, version))");
  const insert = database.prepare("INSERT INTO events VALUES (?, ?, ?)");
  const [id, events] = [crypto.randomUUID(), [{ type: "Deposited", data: { amount: 5 } }]];
  // As many bytes as Varve stores for the same command.
  const commit = { id, parent: id, correlationId: id, time: Date.now(), command: "Deposit", events };
  let version = 0;
  return {
    insert: (stream) => void insert.run(stream, ++version, JSON.stringify(commit)),
    together: (work) => database.transaction(work)(),
    close: () => void database.close(),
  };
}

async function durable(folder: string): Promise<string[][]> {
  const bare = bareSqlite(join(folder, "bare.db"));
  const engine = await openLocal(ledger, { path: join(folder, "varve") });
  const emmett = emmettOnSqlite(join(folder, "emmett.db"));
  const alone = await interleaved(20, {
    bare: rate(500, (round) => repeat(500, (index) => bare.insert(idOf(round, index, 500)))),
    varve: rate(500, (round) => repeat(500, (index) => engine.dispatch(deposit(idOf(round, index, 500))))),
    emmett: rate(30, (round) => repeat(30, (index) => emmett(idOf(round, index, 30)))),
  });
  const lanes = Array.from({ length: 64 }, (_, lane) => lane);
  const grouped = await interleaved(30, {
    bare: rate(2560, (round) =>
      repeat(40, () =>
        bare.together(() => {
          for (const lane of lanes) bare.insert(`b${round}-${lane}`);
        }),
      ),
    ),
    varve: rate(2560, (round) =>
      Promise.all(lanes.map((lane) => repeat(40, () => engine.dispatch(deposit(`b${round}-${lane}`))))),
    ),
  });
  bare.close();
  await engine.close();
  return [
    [
      "durable, one at a time",
      perSecond(alone.varve),
      `bare insert: ${perSecond(alone.bare)}`,
      atLeast(alone.varve / alone.bare, 0.5),
    ],
    ["", "", `Emmett: ${perSecond(alone.emmett)}`, atLeast(alone.varve / alone.emmett, 10)],
    [
      "durable, 64 in flight",
      perSecond(grouped.varve),
      `bare, 64 to a transaction: ${perSecond(grouped.bare)}`,
      atLeast(grouped.varve / grouped.bare, 0.5),
    ],
  ];
}

async function inMemory(): Promise<string[][]> {
  const engine = await openLocal(ledger, { path: ":memory:" });
  const emmett = emmettInMemory();
  const rows = [];
  for (const length of [10, 100]) {
    const idAt = (round: number, index: number): string => `a${length}-${round}-${index % (2000 / length)}`;
    const { varve, peer } = await interleaved(30, {
      varve: rate(2000, (round) => repeat(2000, (index) => engine.dispatch(deposit(idAt(round, index))))),
      peer: rate(2000, (round) => repeat(2000, (index) => emmett(idAt(round, index)))),
    });
    rows.push([
      `in memory, streams of up to ${length} events`,
      perSecond(varve),
      `Emmett: ${perSecond(peer)}`,
      atLeast(varve / peer, 1),
    ]);
  }
  await engine.close();
  return rows;
}

async function rebuild(folder: string): Promise<string[][]> {
  const [streams, length] = [1000, 100];
  const path = join(folder, "rebuild");
  const engine = await openLocal(ledgerWithView, { path, background: false });
  await Promise.all(
    Array.from({ length: streams }, (_, stream) => repeat(length, () => engine.dispatch(deposit(`a${stream}`)))),
  );
  await engine.settle();
  const database = new Database(join(path, "varve.db"));
  const rows = database.prepare("SELECT pk, body FROM events WHERE sk LIKE 'c%' ORDER BY pk, sk");
  const { bare, varve } = await interleaved(20, {
    bare: rate(streams * length, () => {
      const totals = new Map<string, number>();
      for (const { pk, body } of rows.iterate() as Iterable<{ pk: string; body: string }>) {
        for (const { data } of JSON.parse(body).events) totals.set(pk, (totals.get(pk) ?? 0) + data.amount);
      }
      if (totals.size !== streams) throw new Error("The bare fold missed rows.");
    }),
    varve: rate(streams * length, () => engine.admin.rebuild(balances).then(engine.settle)),
  });
  if ((await engine.view(balances).get("a7"))?.balance !== length * 5)
    throw new Error("The rebuild gave a wrong balance.");
  database.close();
  await engine.close();
  return [
    [
      "rebuild of 100,000 events",
      perSecond(varve),
      `bare read, parse and fold: ${perSecond(bare)}`,
      atLeast(varve / bare, 0.25),
    ],
  ];
}

export async function local(): Promise<void> {
  const rows = await inScratchFolder(async (folder) => [
    ...(await durable(folder)),
    ...(await inMemory()),
    ...(await rebuild(folder)),
  ]);
  table("On one machine", [["", "Varve", "Reference", "Ratio"], ...rows]);
}
