// The admin API, and the token that it may ask for.

/**
 * @typedef {object} Status Counters since the start.
 * @property {string} version
 * @property {string} profile
 * @property {number} uptime_seconds
 * @property {number} queries
 * @property {number} hits
 * @property {number} blocked
 * @property {number} failures
 * @property {number} latency_seconds_sum
 * @property {number} exchanges_saved_client
 * @property {number} exchanges_saved_upstream
 * @property {{entries: number, bytes: number, size: number}} cache
 */

/**
 * @typedef {{address: string, zone: string, forwarder: boolean, rtt_ms: number,
 *   queries: number, failures: number, mqtype: "yes" | "no" | "unknown"}} Server
 * @typedef {{time: string, client: string, transport: string, name: string, types: string[],
 *   rcode: string, cached: boolean, blocked: boolean, ms: number, cause?: string}} Query
 * @typedef {{enabled: boolean, recent?: Query[], top_blocked?: {name: string, count: number}[]}} Log
 * @typedef {{kind: string, start_ms: number, duration_ms?: number, zone?: string, server?: string,
 *   name?: string, types?: string[], status: "ok" | "warning" | "error", summary: string,
 *   purpose?: string, stream?: boolean, serial?: number, mqtype?: string}} Step
 * @typedef {{zone: string, server: string, serial?: number, status: Step["status"], summary: string}} Version
 * @typedef {{type: string, rcode: string, secure: boolean, records?: string[], cause?: string, left_out?: string}} Answer
 * @typedef {{duration_ms: number, ok: boolean, verdict: string, steps?: Step[], servers?: Version[], answers?: Answer[]}} Trace
 */

const tokenKey = "resolverd-token";
const pollTimeout = 5_000;
const traceTimeout = 60_000;

/** The resolver wants a token, or another one. */
export class Unauthorized extends Error {}

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;

/** @param {string} token */
export const setToken = (token) => sessionStorage.setItem(tokenKey, token);

/**
 * @param {string} path
 * @param {number} timeout in milliseconds
 * @param {RequestInit} [request]
 */
async function call(path, timeout, request) {
  const headers = new Headers(request?.headers);
  try {
    if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem(tokenKey)}`);
  } catch {
    throw new Unauthorized("the token has characters that HTTP cannot carry");
  }
  const response = await fetch(`api/${path}`, { ...request, headers, signal: AbortSignal.timeout(timeout) }).catch(() => {
    throw new Error("the resolver does not answer");
  });
  if (response.ok) return response.json();
  const { error = `HTTP status ${response.status}` } = await response.json().catch(() => ({}));
  throw response.status === 401 ? new Unauthorized(error) : new Error(error);
}

/** @returns {Promise<Status>} */
export const status = () => call("status", pollTimeout);

/** @returns {Promise<{servers?: Server[]}>} */
export const servers = () => call("servers", pollTimeout);

/** @returns {Promise<Log>} */
export const queries = () => call("queries", pollTimeout);

/**
 * @param {{name: string, types: string[], all_servers: boolean}} request
 * @returns {Promise<Trace>}
 */
export const trace = (request) =>
  call("trace", traceTimeout, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) });
