#include "collision/elements.hpp"

#include "collision/distance_grid.hpp"

namespace motionmem {

namespace {
constexpr int kElementsInLeaf = 4;
constexpr int kFewElements = 64;  // up to which the tree answers about as fast as a grid

Vector3 closest_on_segment(const Vector3& a, const Vector3& b, const Vector3& point) {
  const double squared = (b - a).squaredNorm();
  return squared > 0 ? Vector3(a + std::clamp((point - a).dot(b - a) / squared, 0.0, 1.0) * (b - a)) : a;
}

// The point's projection on the triangle's plane if that lies inside, else the closest point of an edge that it is beyond.
Vector3 closest_on_triangle(const Vector3* corners, const Vector3& point) {
  const Vector3 normal = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
  const bool is_flat = normal.squaredNorm() < 1e-30;
  Vector3 best = corners[0];
  double least = kInfinity;
  for (int i = 0; i < 3; ++i) {
    const Vector3 &a = corners[i], &b = corners[(i + 1) % 3];
    if (!is_flat && (b - a).cross(point - a).dot(normal) >= 0) continue;
    const Vector3 candidate = closest_on_segment(a, b, point);
    if (const double squared = (candidate - point).squaredNorm(); squared < least) {
      least = squared;
      best = candidate;
    }
  }
  return least < kInfinity ? best : Vector3(point - normal * (normal.dot(point - corners[0]) / normal.squaredNorm()));
}
}  // namespace

Elements::Elements(const Rows& points, const Rows& faces, const Vector& sides)
    : kind(faces.size() > 0 ? Kind::Triangles : sides.size() > 0 ? Kind::Cubes : Kind::Points) {
  require_size(points.cols(), 3, "a point");
  if (points.rows() == 0 || !points.allFinite()) throw std::invalid_argument("the points must be finite, and not none");
  if (kind == Kind::Cubes) require_size(sides.size(), points.rows(), "sides");
  if (kind == Kind::Triangles) {
    require_size(faces.cols(), 3, "a face");
    if (!(faces.array() >= 0 && faces.array() < points.rows()).all()) throw std::invalid_argument("a face has no vertex");
  }
  const auto corner = [&](int element, int i) -> Vector3 {
    if (kind == Kind::Triangles) return points.row(Index(faces(element, i)));
    return points.row(element).array() + (kind == Kind::Cubes ? (i - 0.5) * sides[element] : 0);
  };
  const int count = kind == Kind::Triangles ? faces.rows() : points.rows();
  tree_ = BoxTree(count, kElementsInLeaf, [&](int element) {
    Bounds bounds;
    for (int i = 0; i < corners_each(); ++i) bounds.extend(corner(element, i));
    return bounds;
  });
  corners_.reserve(std::size_t(count) * corners_each());
  for (int element : tree_.order) {
    for (int i = 0; i < corners_each(); ++i) corners_.push_back(corner(element, i));
  }
}

void Elements::add_grid() {
  if (!grid_ && size() > kFewElements) grid_ = std::make_shared<DistanceGrid>(*this);
}

Vector3 Elements::closest(int element, const Vector3& point) const {
  const Vector3* at = corners(element);
  if (kind == Kind::Triangles) return closest_on_triangle(at, point);
  return kind == Kind::Cubes ? Vector3(point.cwiseMax(at[0]).cwiseMin(at[1])) : at[0];
}

Elements::Nearest Elements::nearest(const Vector3& point, double bound) const {
  Nearest best{bound, point};
  double least = bound > 0 ? bound * bound : 0;
  tree_.search(
      point, [&](const screen::Box&, double squared) { return squared < least; },
      [&](int element) {
        const Vector3 candidate = closest(element, point);
        if (const double squared = (candidate - point).squaredNorm(); squared < least) {
          least = squared;
          best = {0, candidate, element};
        }
        return true;
      });
  if (best.element >= 0) best.distance = std::sqrt(least);
  return best;
}

}  // namespace motionmem
