"use strict";
// Paints spheres, meshes and obstacles into a canvas, pixel by pixel with a depth buffer, so that no GPU is needed.

// An obstacle is its row of Scene.table, which starts with one of these codes, and then its mesh's key if it needs one.
const [BOX, CYLINDER, SPHERE, PLANE] = [0, 1, 2, 5];
const LIGHT = [-0.4, 0.62, 0.675]; // in the camera's frame
const FAR = -1e30;

/** Orthographic. `centre` appears in the middle of `width` by `height` pixels, with `scale` pixels to the metre. */
class Camera {
  constructor(azimuth, elevation, centre = [0, 0, 0], scale = 1, width = 0, height = 0) {
    const [a, e] = [azimuth, elevation].map((angle) => (angle * Math.PI) / 180);
    this.right = [-Math.sin(a), Math.cos(a), 0];
    this.up = [-Math.sin(e) * Math.cos(a), -Math.sin(e) * Math.sin(a), Math.cos(e)];
    this.back = [Math.cos(e) * Math.cos(a), Math.cos(e) * Math.sin(a), Math.sin(e)];
    Object.assign(this, { centre, scale, width, height });
  }

  /** A direction in the camera's frame: right, up and toward the viewer. */
  turn(vector) {
    return [dot(vector, this.right), dot(vector, this.up), dot(vector, this.back)];
  }

  /** A point's column, row and nearness, in pixels. */
  project(point) {
    const [x, y, z] = this.turn([0, 1, 2].map((i) => (point[i] - this.centre[i]) * this.scale));
    return [this.width / 2 + x, this.height / 2 - y, z];
  }
}

/** The axes of a primitive's own frame, and its half sizes along them. */
function obstacleFrame([shape, a, b, c, ...pose]) {
  return [axesOf(pose), shape === BOX ? [a / 2, b / 2, c / 2] : [a, a, b / 2 + (shape === CYLINDER ? 0 : a)]];
}

/** The corners of the box round an obstacle. Those whose indices differ in one bit share an edge. */
function corners(row) {
  const half = obstacleFrame(row)[1];
  return boxCorners(row[11] ? Mesh.get(row[11]) : { low: half.map((size) => -size), high: half }, row.slice(4, 11));
}

/** The corners of the box from `low` to `high` in a pose's frame. */
function boxCorners({ low, high }, pose) {
  const corner = (bits) => low.map((end, i) => ((bits >> i) & 1 ? high[i] : end));
  return [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => transformed(pose, corner(bits)));
}

/** The greatest t at which o + t d lies in the shape, or FAR. Leaves the surface's normal there in `normal`. */
function hit(shape, half, o, d, normal) {
  const radius = half[0];
  let [far, near, face] = [-Infinity, Infinity, -1];
  if (shape !== BOX) {
    const a = d[0] * d[0] + d[1] * d[1] + 1e-18, b = o[0] * d[0] + o[1] * d[1];
    const root = b * b - a * (o[0] * o[0] + o[1] * o[1] - radius * radius);
    if (root < 0) return FAR;
    far = (-b - Math.sqrt(root)) / a;
    near = (-b + Math.sqrt(root)) / a;
  }
  if (shape >= SPHERE) {
    const reach = half[2] - radius, z = o[2] + near * d[2], cap = Math.max(-reach, Math.min(reach, z));
    if (cap !== z) {
      const b = dot(o, d) - cap * d[2];
      const root = b * b - (o[0] * o[0] + o[1] * o[1] + (o[2] - cap) ** 2 - radius * radius);
      if (root < 0) return FAR;
      near = -b + Math.sqrt(root);
    }
    for (let i = 0; i < 3; i++) normal[i] = (o[i] + near * d[i] - (i === 2 ? cap : 0)) / radius;
    return near;
  }
  for (let i = shape === BOX ? 0 : 2; i < 3; i++) {
    const slope = d[i] || 1e-12, middle = -o[i] / slope, spread = half[i] / Math.abs(slope);
    far = Math.max(far, middle - spread);
    if (middle + spread < near) {
      near = middle + spread;
      face = i;
    }
  }
  if (far > near) return FAR;
  for (let i = 0; i < 3; i++) {
    normal[i] = face >= 0 ? (i === face) * Math.sign(d[i]) : i < 2 ? (o[i] + near * d[i]) / radius : 0;
  }
  return near;
}

class Painter {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.canvas = Object.assign(document.createElement("canvas"), { width, height });
    this.image = new ImageData(width, height);
    const layer = (values) => new Float32Array(values * width * height);
    [this.depth, this.blend, this.obstacleDepth, this.obstacleLight, this.obstacleCover] = [1, 3, 1, 1, 1].map(layer);
    this.part = new Uint8Array(width * height);
  }

  /** Writes a mesh at a pose into `depth` where it is nearest, and there calls `shade` with the pixel and the normal. */
  castMesh(camera, { vertices, faces, normals, screen }, pose, depth, shade) {
    const { width, height } = this, origin = camera.project(pose), normal = new Float32Array(9);
    const [ex, ey, ez] = axesOf(pose).map((axis) => camera.turn(axis));
    for (let v = 0; v < vertices.length; v += 3) {
      for (let i = 0; i < 3; i++) {
        const along = vertices[v] * ex[i] + vertices[v + 1] * ey[i] + vertices[v + 2] * ez[i];
        screen[v + i] = origin[i] + (i === 1 ? -along : along) * camera.scale;
      }
    }
    for (let face = 0; face < faces.length; face += 3) {
      const a = 3 * faces[face], b = 3 * faces[face + 1], c = 3 * faces[face + 2], x0 = screen[a], y0 = screen[a + 1];
      const bx = screen[b] - x0, by = screen[b + 1] - y0, cx = screen[c] - x0, cy = screen[c + 1] - y0;
      const left = Math.max(0, Math.ceil(x0 + Math.min(0, bx, cx))), right = Math.min(width - 1, x0 + Math.max(0, bx, cx));
      const top = Math.max(0, Math.ceil(y0 + Math.min(0, by, cy))), bottom = Math.min(height - 1, y0 + Math.max(0, by, cy));
      const area = bx * cy - by * cx;
      if (left > right || top > bottom || !area) continue;
      // Either side of a face may be seen, as a mesh need not be closed.
      const side = -Math.sign(area);
      for (let k = 0; k < 9; k++) {
        const n = 3 * face + k - (k % 3), i = k % 3;
        normal[k] = side * (normals[n] * ex[i] + normals[n + 1] * ey[i] + normals[n + 2] * ez[i]);
      }
      for (let y = top; y <= bottom; y++) {
        for (let x = left; x <= right; x++) {
          const u = ((x - x0) * cy - (y - y0) * cx) / area, v = ((y - y0) * bx - (x - x0) * by) / area, w = 1 - u - v;
          if (u < -1e-6 || v < -1e-6 || w < -1e-6) continue;
          const z = w * screen[a + 2] + u * screen[b + 2] + v * screen[c + 2], at = y * width + x;
          if (z <= depth[at]) continue;
          depth[at] = z;
          const nx = w * normal[0] + u * normal[3] + v * normal[6], ny = w * normal[1] + u * normal[4] + v * normal[7];
          shade(at, nx, ny, w * normal[2] + u * normal[5] + v * normal[8] + 1e-6);
        }
      }
    }
  }

  /** A pole hides little and can be solid. A wall must let the robot show through. `half` is its size, in pixels. */
  coverOf(half) {
    return [...half].sort((a, b) => a - b)[1] < this.width / 30 ? 1 : 0.3;
  }

  castMeshObstacle(camera, row) {
    const mesh = Mesh.get(row[11]), half = mesh.high.map((end, i) => ((end - mesh.low[i]) * camera.scale) / 2);
    // A mesh has no drawn edges, so it needs more colour than a box to stand out. A plane fills the picture.
    const cover = row[0] === PLANE ? 0.1 : Math.max(this.coverOf(half), 0.5);
    this.castMesh(camera, mesh, row.slice(4, 11), this.obstacleDepth, (at, x, y, z) => {
      this.obstacleLight[at] = 0.8 + 0.26 * (x * LIGHT[0] + y * LIGHT[1] + z * LIGHT[2]);
      this.obstacleCover[at] = cover;
    });
  }

  /** Obstacles keep a layer of their own, which lasts until they or the camera move. */
  castObstacles(camera, obstacles) {
    const key = JSON.stringify([camera, obstacles]);
    if (key === this.cast) return;
    this.cast = key;
    this.obstacleDepth.fill(FAR);
    const o = [0, 0, 0], normal = [0, 0, 0];
    for (const row of obstacles.filter((row) => row[11])) this.castMeshObstacle(camera, row);
    for (const row of obstacles.filter((row) => !row[11])) {
      const [worldAxes, sizes] = obstacleFrame(row);
      const axes = worldAxes.map((axis) => camera.turn(axis)), half = sizes.map((size) => size * camera.scale);
      const [cx, cy, cz] = camera.project(row.slice(4, 7));
      const [rx, ry] = [0, 1].map((j) => dot(half, axes.map((axis) => Math.abs(axis[j]))));
      const d = axes.map((axis) => axis[2]), light = axes.map((axis) => dot(axis, LIGHT));
      const cover = this.coverOf(half);
      for (let y = Math.max(0, Math.ceil(cy - ry)); y <= Math.min(this.height - 1, cy + ry); y++) {
        for (let x = Math.max(0, Math.ceil(cx - rx)); x <= Math.min(this.width - 1, cx + rx); x++) {
          for (let i = 0; i < 3; i++) o[i] = axes[i][0] * (x - cx) + axes[i][1] * (cy - y);
          const t = hit(row[0], half, o, d, normal), at = y * this.width + x;
          if (t === FAR || cz + t <= this.obstacleDepth[at]) continue;
          this.obstacleDepth[at] = cz + t;
          this.obstacleLight[at] = 0.8 + 0.26 * dot(normal, light);
          this.obstacleCover[at] = cover;
        }
      }
    }
  }

  /** Finds the front sphere at each pixel, then averages the normals of those just behind it, to hide the seams. */
  castSpheres(camera, centres, radii, parts) {
    const { width, height, depth, blend, part } = this, seam = 0.045 * camera.scale;
    // Nearest first, so that most pixels of the others are passed over early.
    const spheres = centres.map((centre, i) => [...camera.project(centre), radii[i] * camera.scale, parts[i]]);
    spheres.sort((a, b) => b[2] + b[3] - a[2] - a[3]);
    depth.fill(FAR);
    blend.fill(0);
    for (const smoothing of [false, true]) {
      for (const [cx, cy, cz, r, own] of spheres) {
        for (let y = Math.max(0, Math.ceil(cy - r)); y <= Math.min(height - 1, cy + r); y++) {
          const chord = r * r - (y - cy) * (y - cy), reach = Math.sqrt(chord);
          const last = Math.floor(Math.min(width - 1, cx + reach)), hiddenBy = cz + reach + (smoothing ? seam : 0);
          for (let x = Math.max(0, Math.ceil(cx - reach)); x <= last; x++) {
            const at = y * width + x;
            if (depth[at] > hiddenBy) continue;
            const bulge = Math.sqrt(Math.abs(chord - (x - cx) * (x - cx))), behind = depth[at] - cz - bulge;
            if (!smoothing && behind < 0) {
              depth[at] = cz + bulge;
              part[at] = own;
            } else if (smoothing && behind < seam) {
              const weight = (1 - behind / seam) * (bulge / r + 0.02);
              blend[3 * at] += (weight * (x - cx)) / r;
              blend[3 * at + 1] += (weight * (cy - y)) / r;
              blend[3 * at + 2] += (weight * bulge) / r;
            }
          }
        }
      }
    }
  }

  /** The robot among the obstacles, on a clear background. Colours are [red, green, blue], one for each part. */
  paint(camera, { centres, radii, parts, shapes = [], obstacles }, colours, obstacleColour) {
    this.castObstacles(camera, obstacles);
    this.castSpheres(camera, centres, radii, parts);
    const { width, depth, blend, part, obstacleDepth, obstacleLight, obstacleCover } = this, pixels = this.image.data;
    for (const shape of shapes) {
      this.castMesh(camera, Mesh.get(shape.mesh), shape.pose, depth, (at, x, y, z) => {
        blend[3 * at] = x;
        blend[3 * at + 1] = y;
        blend[3 * at + 2] = z;
        part[at] = shape.part;
      });
    }
    const cliff = 0.06 * camera.scale + 4;
    const isEdge = (layer, at) =>
      layer[at] - Math.min(layer[at - 1], layer[at + 1], layer[at - width], layer[at + width]) > cliff;
    pixels.fill(0);
    for (let at = width; at < depth.length - width; at++) {
      const robot = depth[at] > FAR / 2, obstacle = obstacleDepth[at] > FAR / 2;
      if (!robot && !obstacle) continue;
      const cover = !robot ? 1 : obstacleDepth[at] > depth[at] ? obstacleCover[at] : 0;
      const tone = cover && cover * obstacleLight[at] * (isEdge(obstacleDepth, at) ? 0.7 : 1);
      let light = 0, shine = 0;
      if (robot) {
        const x = blend[3 * at], y = blend[3 * at + 1], z = blend[3 * at + 2];
        const facing = (x * LIGHT[0] + y * LIGHT[1] + z * LIGHT[2]) / Math.sqrt(x * x + y * y + z * z);
        light = (1 - cover) * (0.7 + 0.33 * facing) * (isEdge(depth, at) ? 0.6 : 1);
        shine = facing > 0.85 ? (1 - cover) * 900 * (facing - 0.85) ** 2 : 0;
      }
      const colour = colours[part[at]];
      for (let i = 0; i < 3; i++) pixels[4 * at + i] = light * colour[i] + shine + tone * obstacleColour[i];
      pixels[4 * at + 3] = robot ? 255 : 45 + 350 * obstacleCover[at];
    }
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
    return this.canvas;
  }
}
