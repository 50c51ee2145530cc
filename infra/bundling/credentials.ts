import type { Plugin } from "esbuild";

const PROFILE_PROVIDERS = /^@aws-sdk\/credential-provider-(ini|sso|login|process|web-identity)$/;

/**
 * Lambda puts a function's keys in its environment, so the SDK never goes on to import the providers for profiles.
 * Bundled, they would add 120 KB and scatter the SDK over more of the files that every cold start loads. One that an app
 * imports by name is bundled as usual.
 */
export const withoutProfileProviders: Plugin = {
  name: "without-profile-providers",
  setup: ({ onResolve }) =>
    onResolve({ filter: PROFILE_PROVIDERS }, ({ kind, importer }) =>
      kind === "dynamic-import" && /[\\/]credential-provider-node[\\/]/.test(importer) ? { external: true } : undefined,
    ),
};
