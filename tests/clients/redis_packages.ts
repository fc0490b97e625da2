// The Redis clients that the root does not depend on. Each is loaded on first use.
export const packages = {
  "ioredis 5": () => import("ioredis-5"),
  "iovalkey": () => import("iovalkey"),
  "redis 5": () => import("redis-5"),
  "redis 4": () => import("redis-4"),
};
