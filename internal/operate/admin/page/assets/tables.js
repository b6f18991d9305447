// Upstream servers, recent queries and blocked names.

import { byId, element, setText } from "./dom.js";
import { count, duration } from "./format.js";

/** @param {import("./api.js").Server[]} servers */
export function showServers(servers) {
  fill("servers", servers.map(serverCells), "No server has been asked yet.");
}

/** @param {import("./api.js").Log} log */
export function showLog(log) {
  const off = "The query log is off, so no names are kept.";
  const blocked = (log.top_blocked ?? []).map((b) => [element("td", "mono", b.name), element("td", "number", count(b.count))]);
  fill("recent", (log.recent ?? []).map(queryCells), log.enabled ? "No queries yet." : off);
  fill("blocked", blocked, log.enabled ? "Nothing has been blocked." : off);
}

/** @param {import("./api.js").Server} server */
function serverCells(server) {
  return [
    element("td", "mono", server.address),
    element("td", "mono extra", server.zone, element("span", "muted", server.forwarder ? " forwarder" : "")),
    element("td", "number", server.rtt_ms ? duration(server.rtt_ms) : "–"),
    element("td", "number extra", count(server.queries)),
    element("td", `number extra ${server.failures ? "error" : "muted"}`, count(server.failures)),
    element("td", `whole ${server.mqtype === "yes" ? "ok" : "muted"}`, server.mqtype),
  ];
}

/** @param {import("./api.js").Query} query */
function queryCells(query) {
  return [
    element("td", "muted whole extra", new Date(query.time).toLocaleTimeString("en-GB")),
    element("td", "whole extra", query.client, " ", element("span", "muted", query.transport)),
    element("td", "mono", query.name, " ", element("span", "muted", (query.types ?? []).join(" "))),
    element("td", "", ...result(query)),
    element("td", "number extra", query.ms ? duration(query.ms) : "–"),
  ];
}

/** @param {import("./api.js").Query} query */
function result({ blocked, rcode, cached, cause }) {
  if (blocked) return [element("span", "whole warning", "blocked")];
  const answered = rcode === "NOERROR" || rcode === "NXDOMAIN";
  return [element("span", answered ? "whole" : "whole error", rcode), " ", element("span", "muted", cause || (cached ? "cached" : ""))];
}

/**
 * Shows the rows in a table, or else the words.
 * @param {string} id of the table's body
 * @param {HTMLElement[][]} rows
 * @param {string} whenEmpty
 */
function fill(id, rows, whenEmpty) {
  const body = byId(id);
  const fresh = element("tbody", "", ...rows.map((cells) => element("tr", "", ...cells)));
  if (fresh.textContent !== body.textContent) body.replaceChildren(...fresh.children);
  body.closest(".scroll")?.toggleAttribute("hidden", rows.length === 0);
  setText(`${id}-empty`, rows.length ? "" : whenEmpty);
}
