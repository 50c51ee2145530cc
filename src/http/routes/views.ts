import type { ViewReader } from "../../definitions/projection.ts";
import type { Json } from "../../values/json.ts";
import { taggedJson } from "../conditions.ts";
import { exposed } from "../exposure.ts";
import { idOf, pageOptions, queryText } from "../parameters.ts";
import { Problem } from "../problems.ts";
import type { Call, Route } from "../route.ts";

export const viewRoutes: readonly Route[] = [
  { method: "GET", path: "/views/:name", handle: listDocuments },
  { method: "GET", path: "/views/:name/:id", handle: showDocument },
];

function readable({ engine, access, param }: Call): ViewReader<Json> {
  const { name } = exposed(engine.app, "projection", param("name"));
  access.require("read", name);
  return engine.view(name, { tenant: access.tenant });
}

async function listDocuments(call: Call): Promise<Response> {
  return Response.json(await readable(call).list({ ...pageOptions(call), prefix: queryText(call, "prefix") }));
}

async function showDocument(call: Call): Promise<Response> {
  const document = await readable(call).get(idOf(call));
  if (document !== undefined) return taggedJson(call.request.headers.get("If-None-Match"), document);
  throw new Problem("not-found", `View "${call.param("name")}" has no document with the key "${idOf(call)}".`);
}
