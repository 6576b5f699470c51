// Draws the cells and the UEs, and plays moves and paging rounds at a pace that the eye can follow.
import { bounds, shapes } from "./shapes.js";

const ROUND_MS = 700, LIFE_MS = 1800, MOST_EFFECTS = 150, MOST_DOTS = 12;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export class CellMap {
  ues = {};
  #chosen = null;
  #effects = [];

  constructor(canvas, network, { onClick, onHover }) {
    Object.assign(this, { canvas, tacs: network.tacs, ground: document.createElement("canvas") });
    Object.assign(this, shapes(network));
    this.#listen(onClick, onHover);
    new ResizeObserver(() => this.fit()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#moved();
    this.fit();
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    for (const each of [this.canvas, this.ground]) {
      each.width = Math.max(1, width * devicePixelRatio);
      each.height = Math.max(1, height * devicePixelRatio);
    }
    const [left, top, right, bottom] = bounds(this.corners.flat());
    this.scale = 0.96 * Math.min(width / (right - left), height / (bottom - top));
    this.x = (width - this.scale * (left + right)) / 2;
    this.y = (height - this.scale * (top + bottom)) / 2;
    this.#moved();
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    this.scale *= factor;
    this.x = x + (this.x - x) * factor;
    this.y = y + (this.y - y) * factor;
    this.#moved();
  }

  choose(ue) {
    this.#chosen = ue && { ...ue, fill: this.#fill(ue.area), edge: this.#edge(ue.area) };
    this.redraw();
  }

  // The node may have gone through all rounds in an instant, so each is shown after the one before.
  play({ kind, imsi, round, cells }) {
    const own = imsi === this.#chosen?.imsi, now = performance.now();
    if (this.#effects.length >= MOST_EFFECTS && !own) return;
    const last = this.#effects.findLast((each) => each.imsi === imsi && each.kind === "round");
    const at = last && kind !== "move" ? Math.max(now, last.at + ROUND_MS) : now;
    const fill = kind === "round" ? this.#fill(cells) : null;
    this.#effects.push({ kind, imsi, round, cells, own, at, fill });
    this.redraw();
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.#draw();
      if (this.#effects.length) this.redraw();
    });
  }

  #moved() {
    this.stale = true;
    this.redraw();
  }

  #listen(onClick, onHover) {
    const { canvas } = this;
    let drag = null;
    canvas.onpointerdown = (event) => {
      drag = { x: event.clientX, y: event.clientY, far: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!drag) return onHover(this.#cellAt(event));
      const dx = event.clientX - drag.x, dy = event.clientY - drag.y;
      drag = { x: event.clientX, y: event.clientY, far: drag.far + Math.hypot(dx, dy) };
      this.x += dx;
      this.y += dy;
      this.#moved();
    };
    canvas.onpointerup = (event) => {
      if (drag?.far < 6) onClick(this.#cellAt(event));
      drag = null;
    };
    canvas.onpointercancel = () => { drag = null; };
    canvas.onpointerleave = () => onHover(null);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, event.offsetX, event.offsetY);
    };
  }

  #cellAt({ offsetX, offsetY }) {
    const x = (offsetX - this.x) / this.scale, y = (offsetY - this.y) / this.scale;
    let best = 0, least = Infinity;
    this.centres.forEach(([u, v], cell) => {
      const distance = Math.hypot(u - x, v - y);
      if (distance < least) [best, least] = [cell, distance];
    });
    return least < 2 * this.radii[best] + 12 / this.scale ? best : null;
  }

  #fill(cells) {
    const path = new Path2D();
    for (const cell of cells) {
      const corners = this.corners[cell] ?? [];
      corners.forEach(([x, y], n) => (n ? path.lineTo(x, y) : path.moveTo(x, y)));
      if (corners.length) path.lineTo(corners[0][0], corners[0][1]);
    }
    return path;
  }

  #edge(cells) {
    const path = new Path2D(), inside = new Set(cells);
    for (const cell of cells) {
      this.corners[cell]?.forEach(([x, y, beyond], n, all) => {
        if (inside.has(beyond)) return;
        path.moveTo(x, y);
        path.lineTo(all[(n + 1) % all.length][0], all[(n + 1) % all.length][1]);
      });
    }
    return path;
  }

  #pen(canvas) {
    const pen = canvas.getContext("2d"), ratio = devicePixelRatio;
    pen.reset();
    if (canvas !== this.ground) pen.drawImage(this.ground, 0, 0);
    pen.setTransform(ratio * this.scale, 0, 0, ratio * this.scale, ratio * this.x, ratio * this.y);
    pen.lineCap = pen.lineJoin = "round";
    return pen;
  }

  #stroke(pen, path, name, pixels) {
    pen.strokeStyle = this.colours[name];
    pen.lineWidth = pixels / this.scale;
    pen.stroke(path);
  }

  #circle([x, y], radius, path = new Path2D()) {
    path.moveTo(x + radius, y);
    path.arc(x, y, radius, 0, 2 * Math.PI);
    return path;
  }

  #drawGround() {
    const names = ["card", "ink", "faint", "move", "answer", "area", "round-1", "round-2", "round-3"];
    this.colours = Object.fromEntries(names.map((name) => [name, colour(`--${name}`)]));
    if (!this.areas) {
      const cells = new Map();
      this.tacs.forEach((tac, cell) => (cells.get(tac) ?? cells.set(tac, []).get(tac)).push(cell));
      this.areas = [...cells.values()].map((each) => [this.#fill(each), this.#edge(each)]);
    }
    const pen = this.#pen(this.ground), shade = colour("--shade");
    this.areas.forEach(([fill], n) => {
      pen.fillStyle = `hsl(${95 + (n * 97) % 190} 32% ${shade})`;  // No red: that is for paging.
      pen.fill(fill);
      this.#stroke(pen, fill, "card", 0.6);
    });
    for (const [, edge] of this.areas) this.#stroke(pen, edge, "faint", 0.9);
    this.stale = false;
  }

  #draw() {
    if (this.stale) this.#drawGround();
    const pen = this.#pen(this.canvas), now = performance.now(), chosen = this.#chosen;
    if (chosen) {
      [pen.globalAlpha, pen.fillStyle] = [0.15, this.colours.area];
      pen.fill(chosen.fill);
    }
    this.#effects = this.#effects.filter((effect) => now < effect.at + LIFE_MS);
    const begun = this.#effects.filter((effect) => effect.at <= now);
    for (const effect of begun.toReversed()) this.#drawEffect(pen, effect, (now - effect.at) / LIFE_MS);
    pen.globalAlpha = 1;
    this.#drawUes(pen);
    if (chosen) this.#drawChosen(pen, chosen);
  }

  #drawEffect(pen, { kind, round, cells, own, fill }, age) {
    pen.globalAlpha = (own || !this.#chosen ? 0.85 : 0.45) * Math.min(1, 2 - 2 * age);
    if (kind === "round") {
      pen.fillStyle = this.colours[`round-${Math.min(3, Math.max(1, round))}`];
      return pen.fill(fill);
    }
    const [from, to] = cells.map((cell) => this.centres[cell]), done = Math.min(1, 3 * age);
    if (kind === "answer") {
      const radius = Math.max(this.radii[cells[1]], 6 / this.scale) * (0.6 + age);
      return this.#stroke(pen, this.#circle(to, radius), "answer", 3);
    }
    const path = new Path2D(), tip = from.map((start, axis) => start + (to[axis] - start) * done);
    path.moveTo(...from);
    path.lineTo(...tip);
    this.#stroke(pen, this.#circle(tip, 2 / this.scale, path), "move", 2);
  }

  // A dot for each UE while they fit. Beyond that, one disc whose area follows their number.
  #drawUes(pen) {
    const counts = Object.entries(this.ues), path = new Path2D();
    const most = counts.reduce((n, [, count]) => Math.max(n, count), 0);
    const crowded = counts.filter(([, count]) => count > MOST_DOTS).length > counts.length / 10;
    for (const [cell, count] of counts) {
      const [x, y] = this.centres[cell], room = this.radii[cell];
      const dot = Math.min(3.5 / this.scale, Math.max(room / 7, (count > 3 ? 1.2 : 1.9) / this.scale));
      if (crowded || count > MOST_DOTS) {
        const radius = crowded ? 0.6 * room * Math.sqrt(count / most) : 0.6 * room;
        this.#circle([x, y], Math.max(radius, 1 / this.scale), path);
        continue;
      }
      for (let n = 0; n < count; n++) {
        const away = count > 1 ? 1.45 * dot * Math.sqrt(n + 0.5) : 0;
        this.#circle([x + away * Math.cos(2.4 * n), y + away * Math.sin(2.4 * n)], dot, path);
      }
    }
    [pen.globalAlpha, pen.fillStyle] = [crowded ? 0.5 : 0.8, this.colours.ink];
    pen.fill(path);
    pen.globalAlpha = 1;
  }

  #drawChosen(pen, { edge, umb, cell }) {
    this.#stroke(pen, edge, "area", 2.5);
    const route = new Path2D();
    umb.filter(([each]) => this.centres[each]).forEach(([each]) => route.lineTo(...this.centres[each]));
    pen.setLineDash([4 / this.scale, 4 / this.scale]);
    this.#stroke(pen, route, "area", 1.5);
    pen.setLineDash([]);
    if (cell < 0) return;
    const mark = this.#circle(this.centres[cell], 6 / this.scale);
    pen.fillStyle = this.colours.area;
    pen.fill(mark);
    this.#stroke(pen, mark, "card", 2);
  }
}
