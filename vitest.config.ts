import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const root = fileURLToPath(new URL(".", import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^varve$/, replacement: `${root}src/index.ts` },
      { find: /^varve\/cdk$/, replacement: `${root}infra/index.ts` },
      { find: /^varve\/(\w+)$/, replacement: `${root}src/$1/index.ts` },
    ],
  },
  test: {
    // The default leaves a core free, which on two cores means one file at a time.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: ["test/**/*.test.ts", "examples/**/*.test.ts"],
          exclude: ["test/aws/**", "test/system/**"],
          isolate: false,
          testTimeout: 30_000,
        },
      },
      {
        extends: true,
        test: { name: "system", include: ["test/system/**/*.test.ts"], testTimeout: 240_000, hookTimeout: 240_000 },
      },
      {
        extends: true,
        test: {
          name: "aws",
          globalSetup: "test/aws/emulator/global-setup.ts",
          include: ["test/aws/**/*.test.ts"],
          testTimeout: 240_000,
          hookTimeout: 400_000,
        },
      },
    ],
  },
});
