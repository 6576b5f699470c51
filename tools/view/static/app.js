// Asks the node for its state and shows it. Whatever came from a file or a host is set as text.
import { CellMap } from "./map.js";

const POLL_MS = 400, NEWS_LINES = 6, RATE_SAMPLES = 180;
const $ = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
const some = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
let network, map, state, chosen = null, inCell = null, told = 0;

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Leaves the nodes alone while nothing changes, so that a click or a selection is not lost.
function fill(parent, items, make) {
  const key = JSON.stringify(items);
  if (parent.shown === key) return false;
  parent.shown = key;
  parent.replaceChildren(...items.map(make));
  return true;
}

async function ask(path, options) {
  const reply = await fetch(new URL(`api/${path}`, location.origin + location.pathname), options);
  const body = await reply.json();
  if (body?.error) throw new Error(body.error);
  return body;
}

const cellName = (cell) => network.names[cell] ?? "an unknown cell";

function clock(seconds, extra = {}) {
  const style = { timeZone: state.timezone, hour: "2-digit", minute: "2-digit", second: "2-digit" };
  return new Date(1000 * seconds).toLocaleString("en-GB", { ...style, ...extra });
}

function figure([label, value, detail, rates]) {
  const box = element("div", "");
  box.append(element("small", label), element("b", number(value)), element("small", detail));
  if (rates) {
    const [svg, path] = ["svg", "path"].map((tag) => (
      document.createElementNS("http://www.w3.org/2000/svg", tag)));
    const top = Math.max(1, ...rates), step = RATE_SAMPLES / Math.max(30, rates.length - 1);
    svg.setAttribute("viewBox", `0 0 ${RATE_SAMPLES} 1`);
    svg.setAttribute("preserveAspectRatio", "none");
    path.setAttribute("d", rates.map((rate, n) => `${n ? "L" : "M"}${n * step} ${1 - rate / top}`).join(""));
    box.title = `A second, over the last ${rates.length} s. The peak is ${number(Math.max(0, ...rates))}.`;
    svg.append(path);
    box.append(svg);
  }
  return box;
}

function showStatus({ status, rates, time }) {
  const { paging } = status, series = (n) => rates.map((sample) => sample[n]);
  const rate = (name) => `${number(status.rates[name])} a second`;
  const failed = paging.missed + paging.unreachable;
  $("subject").textContent = `${status.scheme} on ${status.core.toUpperCase()} · ${
    some(status.cells, "cell")} in ${some(status.tas, "area")} · network ${status.network}`;
  $("clock").textContent = time === null ? "" : `UEs' time ${clock(time, { weekday: "short" })}`;
  fill($("problems"), status.problems, (text) => element("li", text));
  fill($("figures"), [
    ["Registered UEs", status.registered, `cost so far ${number(status.cost)}`],
    ["Updates", Object.values(status.updates).reduce((a, b) => a + b), rate("updates_per_s"), series(0)],
    ["Calls", paging.calls, `${rate("calls_per_s")}, ${number(failed)} failed`, series(1)],
    ["Cells paged", paging.cells_paged, rate("cells_paged_per_s"), series(2)],
  ], figure);
  fill($("hosts"), Object.entries(status.hosts), ([name, host]) => {
    const running = host.behind_s >= 1 ? `${number(host.behind_s)} s behind` : "online";
    const now = host.done ? "trace ended" : host.online ? running : "silent";
    const row = element("tr", "");
    row.append(...[name, number(host.ues), `${number(host.speed)}×`, now].map((x) => element("td", x)));
    return row;
  });
}

function headline({ kind, imsi, round, cells }) {
  const what = kind === "round" ? `paged in ${some(cells.length, "cell")}, round ${round}`
    : kind === "answer" ? `answered in ${cellName(cells[1])}`
    : `moved from ${cellName(cells[0])} to ${cellName(cells[1])}`;
  const line = element("li", "");
  line.append(element("button", `${imsi} ${what}`, { onclick: () => choose(imsi) }));
  return line;
}

function showNews() {
  if (state.told < told) told = 0;  // The node has restarted.
  const fresh = state.news.filter((item) => item.n > told), list = $("news");
  told = state.told;
  if (!document.hidden) fresh.forEach((item) => map.play(item));
  if (list.matches(":hover")) return;  // It would slip from under the pointer.
  list.prepend(...fresh.slice(-NEWS_LINES).reverse().map(headline));
  while (list.children.length > NEWS_LINES) list.lastChild.remove();
}

function rung({ time, way, message, where, bytes }) {
  const place = way === "page" ? some(where, "cell") : cellName(where);
  const line = element("li", `${message} `, { className: way });
  line.append(element("small", `${clock(time)} · ${place} · ${bytes} B`));
  return line;
}

async function showUe() {
  const imsi = chosen, ue = await ask(`ue?imsi=${imsi}`);
  if (imsi !== chosen) return;
  if (!ue) return choose(null);
  const minute = (n) => [Math.floor(n / 60), n % 60].map((x) => `${x}`.padStart(2, 0)).join(":");
  const areas = ue.list.length ? `tracking area${ue.list.length > 1 ? "s" : ""} ${ue.list.join(", ")}`
    : "none; its rule holds it";
  $("ue-state").textContent = ue.state;
  $("ue-cell").textContent = `in ${cellName(ue.cell)} at ${clock(ue.seen_at)}`;
  $("ue-list").textContent = `${areas} (${some(ue.area.length, "cell")})`;
  $("ue-umb").textContent = ue.umb.map(([cell, at]) => `${minute(at)} ${cellName(cell)}`).join(", ") || "none";
  const ladder = $("ladder"), atEnd = ladder.scrollTop + ladder.clientHeight > ladder.scrollHeight - 9;
  if (fill(ladder, ue.ladder, rung) && atEnd) ladder.scrollTop = ladder.scrollHeight;
  map.choose(ue);
}

async function showChoices() {
  const text = $("search").value.trim(), cell = inCell;
  const { ues, more } = await ask(`ues?${new URLSearchParams(cell === null ? { text } : { cell })}`);
  if (cell !== inCell || text !== $("search").value.trim()) return [];
  const count = more ? `The first ${ues.length} UEs` : some(ues.length, "UE");
  $("found").textContent = cell === null ? count : `${count} last heard in ${cellName(cell)}`;
  fill($("choices"), ues, (imsi) => element("button", imsi, { onclick: () => choose(imsi) }));
  return ues;
}

function choose(imsi) {
  chosen = imsi;
  [$("chooser").hidden, $("ue").hidden] = [imsi !== null, imsi === null];
  $("imsi").textContent = `UE ${imsi}`;
  for (const id of ["outcome", "ue-state", "ue-cell", "ue-list", "ue-umb"]) $(id).textContent = "";
  fill($("ladder"), [], rung);
  map.choose(null);
  if (imsi !== null) showUe().catch(() => {});
}

async function page() {
  const imsi = chosen, headers = { "Content-Type": "application/json" };
  let text = "Paging…", className = "";
  Object.assign($("outcome"), { textContent: text, className });
  $("page").disabled = true;
  try {
    const found = await ask("page", { method: "POST", headers, body: JSON.stringify({ imsi }) });
    const effort = `${some(found.rounds, "round")}, ${some(found.cells_paged, "cell")} paged`;
    text = `Answered in ${found.cell} (${effort}).`;
    if (found.outcome !== "answered") {
      [text, className] = [`The call is ${found.outcome}: ${found.reason} (${effort}).`, "failed"];
    }
  } catch (error) {
    [text, className] = [`Not paged: ${error.message}.`, "failed"];
  }
  $("page").disabled = false;
  if (imsi === chosen) Object.assign($("outcome"), { textContent: text, className });
}

async function clickCell(cell) {
  [inCell, $("search").value] = [cell, ""];
  choose(null);
  const ues = await showChoices();
  if (cell !== null && ues.length === 1) choose(ues[0]);
}

function hoverCell(cell) {
  $("hover").textContent = cell === null ? "" : `${cellName(cell)} · tracking area ${
    network.tacs[cell]} · ${some(map.ues[cell] ?? 0, "UE")}`;
}

async function start() {
  network = await ask("network");
  map = new CellMap(document.querySelector("canvas"), network, { onClick: clickCell, onHover: hoverCell });
  if (!network.positions) $("note").textContent = "The cells have no positions; a block is a tracking area.";
  $("zoom-in").onclick = () => map.zoom(1.5);
  $("zoom-out").onclick = () => map.zoom(1 / 1.5);
  $("zoom-fit").onclick = () => map.fit();
  $("close").onclick = () => clickCell(null);
  $("page").onclick = page;
  $("search").oninput = () => { inCell = null; };
  $("search").onchange = async () => {
    const ues = await showChoices();
    if (ues.length === 1) choose(ues[0]);
  };
}

async function poll() {
  try {
    const before = state;
    state = await ask("state");
    if (before && before.id !== state.id) return location.reload();  // It may have other cells.
    if (!map) await start();
    map.ues = state.ues;
    map.redraw();
    showStatus(state);
    showNews();
    await (chosen === null ? showChoices() : showUe());
  } catch (error) {
    fill($("problems"), [`The node does not answer: ${error.message}`], (text) => element("li", text));
  }
  setTimeout(poll, document.hidden ? 5 * POLL_MS : POLL_MS);
}

poll();
