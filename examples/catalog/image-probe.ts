import { lookup } from "node:dns/promises";
import { get as getHttp, type IncomingMessage } from "node:http";
import { get as getHttps } from "node:https";
import { BlockList, isIP, type LookupFunction } from "node:net";

const MAX_REDIRECTS = 3;

function ranges(...subnets: string[]): BlockList {
  const list = new BlockList();
  for (const [address = "", bits] of subnets.map((subnet) => subnet.split("/"))) {
    list.addSubnet(address, Number(bits), isIP(address) === 6 ? "ipv6" : "ipv4");
  }
  return list;
}

const GLOBAL_V6 = ranges("2000::/3");
const SPECIAL = ranges(
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24"],
  ...["192.0.2.0/24", "192.168.0.0/16", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3"],
  ...["2001::/23", "2001:db8::/32", "2002::/16"],
);

export function isPublic(address: string): boolean {
  if (isIP(address) === 4) return !SPECIAL.check(address, "ipv4");
  return GLOBAL_V6.check(address, "ipv6") && !SPECIAL.check(address, "ipv6");
}

export interface Network {
  readonly allows?: (address: string) => boolean;
  readonly resolve?: (host: string) => Promise<string>;
}

/** Says what is wrong with an image's URL, or gives null. It throws when trying later could give another answer. */
export async function probe(start: string, signal: AbortSignal, network: Network): Promise<string | null> {
  const { allows = isPublic, resolve = async (host): Promise<string> => (await lookup(host)).address } = network;
  let url: URL | null = new URL(start);
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    if (!url || !/^https?:$/.test(url.protocol)) return "It is not a web address.";
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const address = isIP(host) ? host : await resolve(host).catch(unlessUnknown);
    if (address === undefined) return "Its host does not exist.";
    // A URL comes from a user, who must not reach through this function into the network around it.
    if (!allows(address)) return "Its address is not public.";
    const { statusCode = 0, headers } = await ask(url, address, signal);
    if (statusCode === 429 || statusCode >= 500) throw new Error(`${url.host} answered ${statusCode}.`);
    if (statusCode === 200) return /^image\//i.test(headers["content-type"] ?? "") ? null : "It is not an image.";
    if (statusCode >= 400 || !headers.location) return `Its server answered ${statusCode}.`;
    url = URL.parse(headers.location, url.href);
  }
  return "It redirects too often.";
}

function unlessUnknown(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOTFOUND") throw error;
}

/** Connects to the very address that was checked, since a second look-up could give another. Reads no body. */
function ask(url: URL, address: string, signal: AbortSignal): Promise<IncomingMessage> {
  const family = isIP(address);
  const pinned: LookupFunction = (_, { all }, done) => done(null, all ? [{ address, family }] : address, family);
  const get = url.protocol === "https:" ? getHttps : getHttp;
  return new Promise((resolve, reject) => {
    get(url, { lookup: pinned, agent: false, signal }, (response) => resolve(response.destroy())).on("error", reject);
  });
}
