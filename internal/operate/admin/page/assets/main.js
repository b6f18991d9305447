// Polls the resolver while somebody looks, and says how the connection stands.

import * as api from "./api.js";
import { extendChart, interruptChart } from "./chart.js";
import { byId, field, setText } from "./dom.js";
import { showFigures } from "./figures.js";
import { showLog, showServers } from "./tables.js";
import { runTrace } from "./trace.js";

const interval = 1000;
const main = /** @type {HTMLElement} */ (document.querySelector("main"));

let paused = false;
let polling = false;

async function poll() {
  if (polling || !byId("unlock").hidden) return;
  if (paused || document.hidden) return showStale("Paused", "muted");
  polling = true;
  try {
    await refresh();
    setText("connection", "Live", "ok");
    main.classList.remove("stale");
  } catch (error) {
    if (error instanceof api.Unauthorized) askForToken();
    else showStale(`Disconnected: ${/** @type {Error} */ (error).message}. Retrying.`, "error");
  } finally {
    polling = false;
  }
}

async function refresh() {
  const status = await api.status();
  showFigures(status);
  extendChart(status);
  const [{ servers }, log] = await Promise.all([api.servers(), api.queries()]);
  showServers(servers ?? []);
  showLog(log);
}

/**
 * @param {string} reason
 * @param {string} tone
 */
function showStale(reason, tone) {
  interruptChart();
  setText("connection", reason, tone);
  main.classList.toggle("stale", tone === "error");
}

function askForToken() {
  showStale("Locked", "warning");
  showLock(true);
  if (api.hasToken()) setText("token-note", "The resolver did not accept that token.", "error");
  else setText("token-note", "This tab keeps it until you close it.", "muted");
  field("token").focus();
}

/** @param {boolean} locked */
function showLock(locked) {
  byId("unlock").hidden = !locked;
  byId("pause").hidden = main.hidden = locked;
}

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  api.setToken(field("token").value.trim());
  field("token").value = "";
  showLock(false);
  poll();
});
byId("trace").addEventListener("submit", (event) => {
  event.preventDefault();
  runTrace();
});
byId("pause").addEventListener("click", () => {
  paused = !paused;
  setText("pause", paused ? "Resume" : "Pause");
  poll();
});
document.addEventListener("visibilitychange", poll);
setInterval(poll, interval);
poll();
