// Plays the clips of clips.py: panes side by side, with one clock and one camera.

const INK = "#1c2430";
const GOAL = "#12a150";
const ARROW = "#d98a00";
const GREY = [214, 220, 229];
const OBSTACLE = [232, 176, 84];
const HELD = [160, 110, 220];
const SHORTEST = 2.5; // s; a briefer motion plays slowly
const HOLD = 1.2; // s on the last frame
const SLOW = 35; // ms to draw a frame

const element = (tag, parent, fields) => parent.appendChild(Object.assign(document.createElement(tag), fields));

/** The centre and the half sizes, right and up, of what holds all the balls [point, radius] in a camera's view. */
function bounds(balls, camera) {
  const low = [Infinity, Infinity, Infinity], high = low.map((value) => -value);
  for (const [point, radius] of balls) {
    camera.turn(point).forEach((value, i) => {
      low[i] = Math.min(low[i], value - radius);
      high[i] = Math.max(high[i], value + radius);
    });
  }
  const middle = mix(low, high, 0.5);
  const centre = [0, 1, 2].map((i) => dot(middle, [camera.right[i], camera.up[i], camera.back[i]]));
  return { centre, half: [0, 1].map((i) => Math.max(high[i] - middle[i], 1e-3)) };
}

/** Spheres with no robot to carry them: in each of `count` frames, a mean plus weighted modes. */
class LooseSpheres {
  constructor(data, count) {
    for (const name of ["mean", "modes", "weights"]) this[name] = decoded(Float32Array, data[name]);
    this.size = this.weights.length / count;
  }

  /** As Robot's. */
  at(k, next, share) {
    const { modes, weights, size } = this, flat = this.mean.slice();
    for (let mode = 0; mode < size; mode++) {
      const weight = (1 - share) * weights[k * size + mode] + share * weights[next * size + mode];
      for (let i = 0; i < flat.length; i++) flat[i] += weight * modes[mode * flat.length + i];
    }
    return { centres: Array.from({ length: flat.length / 3 }, (_, i) => flat.subarray(3 * i, 3 * i + 3)), shapes: [] };
  }
}

class Pane {
  constructor(data, parent) {
    Object.assign(this, data);
    this.body = data.robot ? new Robot(data.robot, data.times.length) : new LooseSpheres(data, data.times.length);
    const box = element("div", parent, { className: "pane" });
    box.style.setProperty("--colour", this.colour);
    element("h3", box, { textContent: this.title });
    element("p", box, { textContent: this.outcome || "\u00a0", title: this.outcome });
    this.canvas = element("canvas", box, { tabIndex: 0, role: "img", ariaLabel: `${this.title}. ${this.outcome}` });
    const strong = [1, 3, 5].map((i) => parseInt(this.colour.slice(i, i + 2), 16));
    this.colours = [GREY, mix(strong, [255, 255, 255], 0.55), mix(strong, [255, 255, 255], 0.1), HELD];
    this.painters = new Map();
  }

  /** Everything that moves, at a time in seconds. */
  at(time) {
    const { times } = this;
    const k = Math.max(times.findLastIndex((each) => each <= time), 0), next = Math.min(k + 1, times.length - 1);
    const share = next > k ? (time - times[k]) / (times[next] - times[k]) : 0;
    const between = (frames) => (frames.length > 1 ? frames[k].map((row, i) => mix(row, frames[next][i], share)) : frames[0]);
    const point = mix(this.trace[k], this.trace[next], share), since = this.trail ? time - this.trail : -1;
    return {
      ...this.body.at(k, next, share),
      radii: this.radii,
      parts: this.parts,
      obstacles: [...this.fixed, ...(this.moving[k] ?? [])],
      goals: between(this.goals),
      arrows: this.arrows[share < 0.5 ? k : next] ?? [],
      line: [...this.trace.filter((_, i) => i <= k && times[i] >= since), point],
      contact: this.contact && time >= this.contact.time && this.contact.point,
      point,
    };
  }

  /** The trace and the goals, and with `whole` the robot, as balls for `bounds`. */
  extent(whole) {
    const balls = [...this.trace, ...this.goals.flat(), ...this.outlines.flat()].map((point) => [point, 0]);
    for (let share = 0; whole && share <= 1; share += 0.125) {
      const { centres, shapes } = this.at(share * this.times.at(-1));
      const held = shapes.filter((shape) => shape.held).flatMap((shape) => boxCorners(Mesh.get(shape.mesh), shape.pose));
      balls.push(...centres.map((centre, i) => [centre, this.radii[i]]), ...held.map((corner) => [corner, 0]));
    }
    if (whole && this.floor !== null) balls.push(...this.trace.map(([x, y]) => [[x, y, this.floor], 0]));
    return balls;
  }

  /** `density` is the canvas's pixels to one of the page's. */
  draw(time, view, closeUp, density) {
    const { canvas } = this, [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width || !height) return;
    [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * density));
    const pen = canvas.getContext("2d"), frame = this.at(time), side = closeUp ? Math.round(0.37 * width) : 0;
    pen.scale(density, density);
    pen.lineJoin = pen.lineCap = "round";
    this.drawView(pen, frame, view, [0, 0, width, height], density, 0.95 * side);
    pen.font = `600 ${width < 400 ? 12 : 14}px system-ui, "Liberation Sans", sans-serif`;
    if (closeUp) {
      const place = [width - side - 12, height - side - 12, side, side];
      pen.save();
      pen.beginPath();
      pen.roundRect(...place, 10);
      Object.assign(pen, { fillStyle: "white", strokeStyle: "#cfd5de", lineWidth: 2 }).stroke();
      pen.fill();
      pen.clip();
      this.drawView(pen, frame, closeUp, place, density, 0);
      pen.restore();
      Object.assign(pen, { fillStyle: "#5d6877", textAlign: "left" }).fillText("From above", place[0] + 2, place[1] - 8);
    }
    if (frame.contact) {
      Object.assign(pen, { fillStyle: this.colour, textAlign: "right" });
      pen.fillText(`Collided at ${this.contact.time.toFixed(2)} s`, width - 14, 24);
    } else if (frame.goals.length === 1) {
      const gap = Math.hypot(...frame.point.map((value, i) => value - frame.goals[0][i]));
      Object.assign(pen, { fillStyle: gap < 0.02 ? "#0c7a3c" : INK, textAlign: "right" });
      pen.fillText(`${gap < 1 ? `${(100 * gap).toFixed(0)} cm` : `${gap.toFixed(1)} m`} from the target`, width - 14, 24);
    }
  }

  /** Draws within a rectangle of the canvas, of which the robot leaves `spare` free on the right. */
  drawView(pen, frame, view, [left, top, width, height], density, spare) {
    const scale = 0.47 * view.zoom * Math.min((width - spare) / view.half[0], height / view.half[1]);
    const aimed = (k) => new Camera(view.azimuth, view.elevation, view.centre, k * scale, k * (width - spare), k * height);
    const camera = aimed(1), size = [width, height].map((each) => Math.round(each * density));
    if (this.painters.size > 4) this.painters.clear();
    if (!this.painters.has(`${size}`)) this.painters.set(`${size}`, new Painter(...size));
    const stroke = (points, strokeStyle, lineWidth) => {
      pen.beginPath();
      for (const point of points) pen.lineTo(...camera.project(point).slice(0, 2));
      Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    };
    pen.save();
    pen.translate(left, top);
    if (this.floor !== null && view.grounded) this.drawFloor(pen, frame, camera, 1.1 * Math.max(...view.half), stroke);
    for (const outline of this.outlines) stroke([...outline, outline[0]], GOAL, 1.5);
    // Walls are translucent, and their hidden edges tell a shelf from a block.
    for (const box of frame.obstacles.filter(([shape]) => shape === BOX).map(corners)) {
      box.forEach((corner, i) => [1, 2, 4].forEach((bit) => i & bit && stroke([corner, box[i - bit]], "#7a521480", 1)));
    }
    const radii = frame.radii.map((radius) => radius || 9 / scale);
    const asShapes = this.body.hasShapes && !this.showSpheres;
    const shown = asShapes ? { centres: [] } : { shapes: frame.shapes.filter((shape) => shape.held) };
    const picture = this.painters.get(`${size}`).paint(aimed(density), { ...frame, radii, ...shown }, this.colours, OBSTACLE);
    pen.drawImage(picture, 0, 0, width, height);

    stroke(frame.line, "#ffffffb0", 4);
    stroke(frame.line, this.colour, 2);
    for (const arrow of frame.arrows) {
      const [[x0, y0], [x, y]] = arrow.map((point) => camera.project(point)), angle = Math.atan2(y - y0, x - x0);
      stroke(arrow, ARROW, 2.5);
      pen.beginPath();
      for (const turn of [0, 2.3, -2.3]) pen.lineTo(x + 6 * Math.cos(angle + turn), y + 6 * Math.sin(angle + turn));
      Object.assign(pen, { fillStyle: ARROW }).fill();
    }
    pen.setLineDash([1, 4]);
    if (frame.goals.length === 1) stroke([frame.point, frame.goals[0]], INK, 1.5);
    pen.setLineDash([]);
    for (const goal of frame.goals) {
      pen.beginPath();
      pen.arc(...camera.project(goal).slice(0, 2), 6, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: GOAL, strokeStyle: "white", lineWidth: 2 }).fill();
      pen.stroke();
    }
    if (frame.contact) {
      const [x, y] = camera.project(frame.contact);
      pen.beginPath();
      for (let i = 0; i < 16; i++) {
        const [angle, radius] = [(i * Math.PI) / 8, i % 2 ? 6 : 14];
        pen.lineTo(x + radius * Math.cos(angle), y + radius * Math.sin(angle));
      }
      pen.closePath();
      Object.assign(pen, { fillStyle: "#ffd94d", strokeStyle: this.colour, lineWidth: 2 }).fill();
      pen.stroke();
    }
    pen.restore();
  }

  /** A round patch of grid, with the robot's shadow on it. */
  drawFloor(pen, frame, camera, radius, stroke) {
    const step = 2 ** Math.round(Math.log2(radius / 4));
    for (const axis of [0, 1]) {
      const [along, across] = [camera.centre[axis], camera.centre[1 - axis]];
      for (let line = Math.ceil((along - radius) / step) * step; line < along + radius; line += step) {
        const reach = Math.sqrt(radius ** 2 - (line - along) ** 2);
        const ends = [across - reach, across + reach].map((end) => (axis ? [end, line] : [line, end]));
        stroke(ends.map((end) => [...end, this.floor]), "#dde2e9", 1);
      }
    }
    pen.beginPath();
    frame.centres.forEach((centre, i) => {
      const [x, y] = camera.project([centre[0], centre[1], this.floor]), r = frame.radii[i] * camera.scale;
      pen.moveTo(x + r, y);
      pen.ellipse(x, y, r, r * Math.abs(camera.back[2]), 0, 0, 2 * Math.PI);
    });
    Object.assign(pen, { fillStyle: "#1c243018" }).fill();
  }
}

class Player {
  constructor(root) {
    const find = (selector) => root.querySelector(selector);
    Object.assign(this, { stage: find(".columns"), button: find(".play"), slider: find("input"), clock: find("output") });
    this.spheres = find(".spheres input");
    this.spheres.onchange = () => this.request();
    this.effort = 0;
    this.clips = JSON.parse(find("script").textContent);
    this.tabs = [...root.querySelectorAll(".clips button")];
    this.tabs.forEach((tab, number) => (tab.onclick = () => this.open(number)));
    this.button.onclick = () => this.play(!this.playing);
    this.slider.oninput = () => {
      this.time = (this.slider.value / this.slider.max) * this.duration;
      this.play(false);
    };
    find(".in").onclick = () => this.look(0, 0, 1.25);
    find(".out").onclick = () => this.look(0, 0, 0.8);
    this.open(0);
    this.play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
    if (!this.playing) this.time = Math.min(this.duration, 10);
    new ResizeObserver(() => this.request()).observe(this.stage);
    new IntersectionObserver((changes) => {
      this.visible = changes.at(-1).isIntersecting;
      this.request();
    }).observe(this.stage);
  }

  open(number) {
    const clip = this.clips[number], [azimuth, elevation] = clip.view;
    this.tabs.forEach((tab, i) => tab.setAttribute("aria-pressed", i === number));
    this.stage.replaceChildren();
    this.panes = clip.panes.map((data) => new Pane(data, this.stage));
    this.spheres.parentNode.hidden = !this.panes.some((pane) => pane.body.hasShapes);
    const good = this.panes.filter((pane) => pane.good);
    const bounded = this.panes[0].fixed.filter(([shape]) => shape !== PLANE);
    const fit = (azimuth, elevation, whole, zoom) => {
      const camera = new Camera(azimuth, elevation), extent = (panes) => panes.flatMap((pane) => pane.extent(whole));
      const needed = extent(good.length ? good : this.panes), all = extent(this.panes);
      const obstacles = whole ? bounded.flatMap(corners).map((corner) => [corner, 0]) : [];
      // Obstacles, and then a motion that failed, may leave the picture sooner than shrink the rest too much.
      const boxes = [[...all, ...obstacles], all, needed].map((balls) => bounds(balls, camera));
      const box = boxes.find(({ half }) => Math.max(...half) < 1.6 * Math.max(...boxes[2].half));
      return { azimuth, elevation, zoom, grounded: whole, ...box };
    };
    this.view = fit(azimuth, elevation, true, 1);
    this.closeUp = clip.closeUp && fit(0, 90, false, 0.72);
    if (this.closeUp) this.closeUp.half = this.closeUp.half.map((half) => Math.max(half, 0.3 * this.view.half[1]));
    this.duration = Math.max(...this.panes.map((pane) => pane.times.at(-1)), 1e-3);
    this.time = this.playing ? 0 : this.duration;
    for (const { canvas } of this.panes) {
      canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
      canvas.onpointermove = (event) => {
        if (canvas.hasPointerCapture(event.pointerId)) this.look(-0.5 * event.movementX, 0.4 * event.movementY, 1);
      };
      canvas.onkeydown = (event) => {
        const turn = { ArrowLeft: [10, 0], ArrowRight: [-10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] }[event.key];
        if (turn) event.preventDefault();
        if (turn) this.look(...turn, 1);
      };
    }
    this.request();
  }

  look(azimuth, elevation, zoom) {
    const { view } = this;
    view.azimuth += azimuth;
    view.elevation = Math.max(0, Math.min(90, view.elevation + elevation));
    view.zoom = Math.max(0.1, Math.min(8, view.zoom * zoom));
    this.request();
  }

  play(playing) {
    this.playing = playing;
    this.button.textContent = playing ? "Pause" : "Play";
    this.request();
  }

  request() {
    this.requested ||= requestAnimationFrame((now) => this.frame(now));
  }

  frame(now) {
    const running = this.playing && this.visible, speed = Math.min(1, this.duration / SHORTEST);
    if (running && this.before) this.time += (speed * Math.min(now - this.before, 250)) / 1000;
    if (this.time > this.duration + speed * HOLD) this.time = 0;
    [this.before, this.requested] = [running && now, 0];
    const time = Math.min(this.time, this.duration);
    // A picture that stands still can afford more pixels than one that plays on a slow machine.
    const started = performance.now();
    for (const pane of this.panes) {
      pane.showSpheres = this.spheres.checked;
      pane.draw(time, this.view, this.closeUp, running ? (this.effort > SLOW ? 1 : 1.5) : 2);
    }
    if (running && this.effort <= SLOW) this.effort += 0.1 * (performance.now() - started - this.effort);
    this.slider.value = (this.slider.max * time) / this.duration;
    this.clock.textContent = `${time.toFixed(this.duration < 10 ? 2 : 1)} s`;
    if (running) this.request();
  }
}

for (const root of document.querySelectorAll(".player")) root.player = new Player(root);
