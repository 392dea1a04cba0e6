// SSRF protection. Customers choose their endpoints' URLs, so those URLs must not lead into the operator's
// network.

import { Resolver } from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { Agent, buildConnector } from "undici";
import { SEND_TIMEOUT_MS } from "~/platform/outbox/channel";

type ResolveHost = (host: string) => Promise<string[]>;

/** This address is in a public range, but on Azure it reaches an internal platform service. */
const AZURE_PLATFORM = "168.63.129.16";
const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR("2000::/3");

/** Private, loopback, link-local, reserved and tunnel addresses are not public. */
export function isPublicAddress(text: string): boolean {
  if (isIP(text) === 0) return false;
  const address = ipaddr.parse(text);
  if (address.range() !== "unicast") return false;
  return address instanceof ipaddr.IPv6 ? address.match(GLOBAL_IPV6) : text !== AZURE_PLATFORM;
}

/** Checks a URL without a DNS lookup. A host name's addresses are checked on each connection. */
export function mayBePublic({ hostname }: URL): boolean {
  const host = hostname.replace(/^\[|\]$|\.$/g, "");
  return isIP(host)
    ? isPublicAddress(host)
    : host.includes(".") && !/\.(localhost|local|internal)$/.test(host);
}

/** Avoids `dns.lookup`, whose pool of four threads could be exhausted by one customer's slow name server. */
async function resolveByDns(host: string): Promise<string[]> {
  const resolver = new Resolver({ timeout: SEND_TIMEOUT_MS / 4, tries: 2 });
  const answers = await Promise.allSettled([resolver.resolve4(host), resolver.resolve6(host)]);
  return answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
}

/** The message omits the address, which would reveal details of the operator's network to a customer. */
const privateAddressError = () => new Error("Not sent: the address is private, loopback or link-local.");

/** The agent connects only to the very addresses that it checked, which prevents DNS rebinding. */
export function createGuardedAgent(resolve: ResolveHost = resolveByDns, isAllowed = isPublicAddress): Agent {
  const lookup: LookupFunction = (host, { all }, done) => {
    const answer = (addresses: string[]) => {
      const [first] = addresses;
      if (first === undefined) return done(new Error(`No address was found for ${host}.`), "");
      if (!addresses.every(isAllowed)) return done(privateAddressError(), "");
      const found = addresses.map((address) => ({ address, family: isIP(address) }));
      return all ? done(null, found) : done(null, first, isIP(first));
    };
    resolve(host).then(answer, (error) => done(error, ""));
  };
  const connect = buildConnector({ lookup, timeout: SEND_TIMEOUT_MS });

  return new Agent({
    connect(options, done) {
      // `lookup` is not called for a literal IP address.
      if (isIP(options.hostname) && !isAllowed(options.hostname)) return done(privateAddressError(), null);
      connect(options, (...result) => {
        const [, socket] = result;
        if (!socket || isAllowed(socket.remoteAddress ?? "")) return done(...result);
        socket.destroy();
        done(privateAddressError(), null);
      });
    },
  });
}
