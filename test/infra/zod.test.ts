import { expect, test } from "vitest";
import { withNamespaceImport } from "../../infra/bundling/zod.ts";

test.each([
  ['import { z } from "zod";', 'import * as z from "zod";'],
  ["import z from 'zod/v4'", "import * as z from 'zod/v4'"],
  ['import { z as s } from "zod";', 'import * as s from "zod";'],
  ['import {\n type ZodType,\n z,\n} from "zod";', 'import * as z from "zod"; import {\n type ZodType,\n} from "zod";'],
])("%j is bundled as %j", (written, bundled) => {
  expect(withNamespaceImport(written)).toBe(bundled);
});

test.each([
  'import * as z from "zod";',
  'import type { z } from "zod";',
  'import { object } from "zod";',
  'import { z } from "zod-like";',
  'const template = `\nimport { z } from "zod";\n`;',
])("%j is left as it is", (written) => {
  expect(withNamespaceImport(written)).toBe(written);
});
