import type { Schema } from "../../definitions/schemas/shape.ts";
import { malformed } from "../problems.ts";

export async function readData(request: Request, _schema: Schema): Promise<unknown> {
  return request.json().catch(() => {
    throw malformed("The body is not JSON.");
  });
}
