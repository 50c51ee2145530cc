// Imported on demand, so that an API with no tokens to check does not load it at each cold start.
export { JOSEError, JOSENotSupported, JWKSMultipleMatchingKeys, JWKSNoMatchingKey } from "jose/errors";
export { createRemoteJWKSet } from "jose/jwks/remote";
export { jwtVerify } from "jose/jwt/verify";
