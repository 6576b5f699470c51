// The cells' shapes: each covers what is nearer to it than to any other, up to a limit.

// Without positions, each tracking area becomes a block of cells.
function inBlocks(tacs) {
  const areas = new Map();
  tacs.forEach((tac, cell) => (areas.get(tac) ?? areas.set(tac, []).get(tac)).push(cell));
  const side = Math.ceil(Math.sqrt([...areas.values()].reduce((n, a) => Math.max(n, a.length), 0)));
  const across = Math.ceil(Math.sqrt(areas.size)), places = [];
  [...areas.values()].forEach((cells, area) => cells.forEach((cell, n) => {
    places[cell] = [
      (area % across) * (side + 1) + (n % side),
      -Math.floor(area / across) * (side + 1) - Math.floor(n / side),
    ];
  }));
  return places;
}

export function bounds(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) {
    box[0] = Math.min(box[0], x); box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x); box[3] = Math.max(box[3], y);
  }
  return box;
}

// Cells on one mast step apart a little, so that each gets a sector.
function apart(points, step) {
  const masts = new Map();
  points.forEach((at, cell) => (masts.get(`${at}`) ?? masts.set(`${at}`, []).get(`${at}`)).push(cell));
  for (const cells of masts.values()) {
    if (cells.length > 1) cells.forEach((cell, n) => {
      const angle = 2 * Math.PI * n / cells.length, [x, y] = points[cell];
      points[cell] = [x + step * Math.sin(angle), y - step * Math.cos(angle)];
    });
  }
}

// A corner is [x, y, the cell beyond the edge that starts there, or -1].
function clip(corners, [x, y], [u, v], other) {
  const side = ([a, b]) => (a - (x + u) / 2) * (u - x) + (b - (y + v) / 2) * (v - y), kept = [];
  corners.forEach((from, n) => {
    const to = corners[(n + 1) % corners.length], here = side(from), there = side(to);
    if (here <= 0) kept.push(from);
    if ((here <= 0) !== (there <= 0)) {
      const share = here / (here - there);
      kept.push([
        from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1]),
        here <= 0 ? other : from[2],
      ]);
    }
  });
  return kept;
}

// Returns each cell's centre, with y downwards, its corners and its rough radius.
export function shapes({ positions, tacs }) {
  const centres = (positions ?? inBlocks(tacs)).map(([x, y]) => [x, -y]);
  const [left, top, right, bottom] = bounds(centres), wide = right - left, high = bottom - top;
  const spacing = Math.max(Math.sqrt(wide * high / centres.length), (wide + high) / centres.length) || 1;
  apart(centres, spacing / 20);
  const reach = positions ? spacing : 0.72, order = [...centres.keys()];
  order.sort((a, b) => centres[a][0] - centres[b][0]);
  const corners = [], radii = [];
  order.forEach((cell, rank) => {
    const [x, y] = centres[cell];
    let shape = Array.from({ length: 12 }, (_, n) => (
      [x + reach * Math.cos(n * Math.PI / 6), y + reach * Math.sin(n * Math.PI / 6), -1]));
    let far = reach;
    // Outwards by x, until no other cell can be near enough to cut this one.
    for (let step = 1, open = true; open; step++) {
      open = false;
      for (const other of [order[rank - step], order[rank + step]]) {
        if (other === undefined || Math.abs(centres[other][0] - x) > 2 * far) continue;
        open = true;
        if (Math.abs(centres[other][1] - y) > 2 * far) continue;
        shape = clip(shape, centres[cell], centres[other], other);
        far = Math.max(...shape.map(([a, b]) => Math.hypot(a - x, b - y)));
      }
    }
    corners[cell] = shape;
    const twice = shape.reduce((sum, [a, b], n) => {
      const [c, d] = shape[(n + 1) % shape.length];
      return sum + (a - x) * (d - y) - (c - x) * (b - y);
    }, 0);
    radii[cell] = Math.sqrt(Math.abs(twice) / 2 / Math.PI);
  });
  return { centres, corners, radii };
}
