import { createHash } from "node:crypto";
import type { App } from "../../definitions/app.ts";
import { adminPaths } from "./admin.ts";
import { DomainSpec } from "./domain.ts";
import { feedPaths } from "./feed.ts";
import { json, object, PROBLEM, problemResponses, type Spec, TEXT } from "./vocabulary.ts";

function open(operationId: string, summary: string, schema: Spec): Spec {
  return { get: { operationId, summary, security: [], responses: { 200: json(summary, schema) } } };
}

/** OpenAPI 3.1 for what an app exposes. An app has no version, so a digest of the document stands for one. */
export function openApiDocument(
  app: App,
  { bearer, admin }: { readonly bearer: boolean; readonly admin: boolean },
): Spec {
  const domain = new DomainSpec(app);
  const content = {
    // Relative to this document, so it is right under a gateway's stage too.
    servers: [{ url: "." }],
    security: bearer ? [{ bearer: [] }] : [],
    paths: {
      ...domain.paths,
      ...(app.cloudEvents && feedPaths()),
      ...(admin && adminPaths()),
      "/health": open("health", "Whether the server is up", object({ status: TEXT })),
      "/openapi.json": open("openapi", "This document", { type: "object" }),
    },
    components: {
      schemas: { ...domain.schemas, Problem: PROBLEM },
      responses: problemResponses(),
      ...(bearer && { securitySchemes: { bearer: { type: "http", scheme: "bearer", bearerFormat: "JWT" } } }),
    },
  };
  const version = createHash("sha256").update(JSON.stringify(content)).digest("hex").slice(0, 12);
  return { openapi: "3.1.0", info: { title: app.name, version }, ...content };
}
