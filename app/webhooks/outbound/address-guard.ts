// A customer chooses their endpoint's address, so it must not lead into the operator's own network.

import { Resolver } from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { Agent, buildConnector } from "undici";
import { TIMEOUT_MS } from "~/outbox/channel";

export type Resolve = (host: string) => Promise<string[]>;

/** In a public range, but it is Azure's own service on each of its machines. */
const AZURE_PLATFORM = "168.63.129.16";
const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR("2000::/3");

/** Anything that is not plainly on the internet is not: private, loopback, link-local, reserved or a tunnel. */
export function isPublicAddress(text: string): boolean {
  if (isIP(text) === 0) return false;
  const address = ipaddr.parse(text);
  if (address.range() !== "unicast") return false;
  return address instanceof ipaddr.IPv6 ? address.match(GLOBAL_IPV6) : text !== AZURE_PLATFORM;
}

/** What can be told with no look-up. A name is judged again, by its addresses, at each connection. */
export function mayBePublic({ hostname }: URL): boolean {
  const host = hostname.replace(/^\[|\]$|\.$/g, "");
  return isIP(host)
    ? isPublicAddress(host)
    : host.includes(".") && !/\.(localhost|local|internal)$/.test(host);
}

/** `dns.lookup` shares four threads, which one customer's slow name server could hold against all others. */
async function resolveByDns(host: string): Promise<string[]> {
  const resolver = new Resolver({ timeout: TIMEOUT_MS / 4, tries: 2 });
  const answers = await Promise.allSettled([resolver.resolve4(host), resolver.resolve6(host)]);
  return answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
}

/** It does not name the address, which would tell a customer about the operator's network. */
const refusal = () => new Error("Not sent: the address is private, loopback or link-local.");

/** The socket is given only the addresses that were checked, so a name cannot change its answer in between. */
export function guardedAgent(resolve: Resolve = resolveByDns, isAllowed = isPublicAddress): Agent {
  const lookup: LookupFunction = (host, { all }, done) => {
    const answer = (addresses: string[]) => {
      const [first] = addresses;
      if (first === undefined) return done(new Error(`No address was found for ${host}.`), "");
      if (!addresses.every(isAllowed)) return done(refusal(), "");
      const found = addresses.map((address) => ({ address, family: isIP(address) }));
      return all ? done(null, found) : done(null, first, isIP(first));
    };
    resolve(host).then(answer, (error) => done(error, ""));
  };
  const connect = buildConnector({ lookup, timeout: TIMEOUT_MS });

  return new Agent({
    connect(options, done) {
      // An address that is written out is never looked up.
      if (isIP(options.hostname) && !isAllowed(options.hostname)) return done(refusal(), null);
      connect(options, (...result) => {
        const [, socket] = result;
        if (!socket || isAllowed(socket.remoteAddress ?? "")) return done(...result);
        socket.destroy();
        done(refusal(), null);
      });
    },
  });
}
