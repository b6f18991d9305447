// The totals at the top of the page.

import { setText } from "./dom.js";
import { count, duration, size, uptime } from "./format.js";

/** @param {import("./api.js").Status} status */
export function showFigures(status) {
  const { queries, cache, exchanges_saved_client: client, exchanges_saved_upstream: upstream } = status;
  setText("about", `${status.version} · ${status.profile} profile · up ${uptime(status.uptime_seconds)}`);
  show("queries", count(queries), `${count(status.blocked)} blocked · ${count(status.failures)} failed`);
  show("hit-rate", queries ? `${((100 * status.hits) / queries).toFixed(1)}%` : "–", `${size(cache.bytes)} of ${size(cache.size)} in use`);
  show("latency", queries ? duration((1000 * status.latency_seconds_sum) / queries) : "–", "a hit counts as zero");
  show("saved", count(client + upstream), `${count(client)} for clients · ${count(upstream)} upstream`);
}

/**
 * @param {string} id
 * @param {string} value
 * @param {string} note
 */
function show(id, value, note) {
  setText(id, value);
  setText(`${id}-note`, note);
}
