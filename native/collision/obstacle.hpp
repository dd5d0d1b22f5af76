// A shape at a pose: an obstacle in the world, or a part of a link in its joint's frame.
#pragma once

#include <algorithm>

#include "collision/distance_grid.hpp"

namespace motionmem {

class Obstacle {
 public:
  static constexpr Index kColumns = 11;

  // In the order of the codes in Scene.table.
  enum class Shape { Box, Cylinder, Sphere, Capsule, Cone, Plane, Mesh, Voxels, Points, Count };

  // From a row of Scene.table, and the elements of a mesh, voxels or points.
  explicit Obstacle(const double* row, std::shared_ptr<const Elements> elements = nullptr)
      : shape(Shape(int(row[0]))), pose(Pose::from(row + 4)), half(row[1], row[1], row[2] / 2), elements(elements) {
    const bool needs_elements = shape == Shape::Mesh || shape == Shape::Voxels || shape == Shape::Points;
    if (!(row[0] >= 0 && shape < Shape::Count) || needs_elements != bool(elements)) {
      throw std::invalid_argument("a table cannot hold a mesh, voxels or points: give the whole scene to set_scene");
    }
    if (shape == Shape::Box) half = Vector3(row + 1) / 2;
    if (shape == Shape::Plane) half = {kEndless, kEndless, 0};
  }

  // Negative inside a primitive. Elements have no inside, and give `bound` if they are further than that.
  double distance(const Vector3& point, double bound = kInfinity) const {
    const Vector3 local = to_local(point);
    switch (shape) {
      case Shape::Box:
      case Shape::Plane:
        return from_excess(Vector3(local.cwiseAbs() - half));
      case Shape::Cylinder:
        return from_excess(cylinder_excess(local));
      case Shape::Sphere:
      case Shape::Capsule:
        return from_core(local).norm() - half.x();
      case Shape::Cone:
        return from_cone(local).first;
      default:
        return elements->nearest(local, bound + padding()).distance - padding();
    }
  }

  // What a cost takes for the distance: the same, except that many elements answer from their grid.
  double smooth_distance(const Vector3& point, double bound = kInfinity) const {
    return fine_grid() ? fine_grid()->distance(to_local(point)) - padding() : distance(point, bound);
  }

  // The most by which `smooth_distance` changes faster than a distance can.
  double smooth_slack() const { return fine_grid() ? fine_grid()->slack() : 0; }

  // The gradient of `smooth_distance`.
  Vector3 normal(const Vector3& point) const {
    const Vector3 local = to_local(point);
    const Vector3 side = local.unaryExpr([](double value) { return value < 0 ? -1.0 : 1.0; });
    const auto outwards = [&](const Eigen::Vector2d& share) {
      return Vector3(pose.R * (share[0] * unit({local.x(), local.y(), 0}) + Vector3(0, 0, share[1])));
    };
    switch (shape) {
      case Shape::Box:
      case Shape::Plane:
        return pose.R * direction(Vector3(local.cwiseAbs() - half)).cwiseProduct(side);
      case Shape::Cylinder:
        return outwards(direction(cylinder_excess(local)).cwiseProduct(Eigen::Vector2d(1, side.z())));
      case Shape::Sphere:
      case Shape::Capsule:
        return pose.R * unit(from_core(local));
      case Shape::Cone:
        return outwards(from_cone(local).second);
      default:
        if (!fine_grid()) return pose.R * unit(local - elements->nearest(local).point);
        Vector3 gradient = Vector3::Zero();
        fine_grid()->distance(local, &gradient);
        return pose.R * gradient;
    }
  }

  // The radius by which a sphere, a capsule or a cloud reaches beyond its centre, segment or points.
  double padding() const { return shape == Shape::Sphere || shape == Shape::Capsule || shape == Shape::Points ? half.x() : 0; }

  // In the obstacle's own frame, without the padding.
  Bounds core() const {
    if (elements) return elements->bounds();
    const Vector3 corner = padding() > 0 ? Vector3(0, 0, half.z()) : half;
    return {Vector3(-corner), corner};
  }

  // In the frame that the pose is given in.
  Bounds bounds() const {
    const Bounds own = core();
    const Vector3 centre = pose * own.center(), reach = (pose.R.cwiseAbs() * own.sizes() / 2).array() + padding();
    return {Vector3(centre - reach), Vector3(centre + reach)};
  }

  // Whether the screen's distance is only a lower bound, from a box or cylinder round the shape.
  bool is_rough() const { return shape == Shape::Cone || elements; }

  screen::Solid for_screen() const {
    const Bounds own = core();
    screen::Solid solid{{}, {}, {}, float(padding()), shape == Shape::Cylinder || shape == Shape::Cone, {}};
    round_into(solid.rotation, pose.R);
    round_into(solid.position, pose * own.center());
    round_into(solid.half, own.sizes() / 2);
    if (elements && elements->grid()) {
      solid.grid = elements->grid()->for_screen();
      for (int i = 0; i < 3; ++i) solid.grid.origin[i] -= own.center()[i];
    }
    return solid;
  }

  // Any direction serves where there is none.
  static Vector3 unit(const Vector3& vector) {
    const double norm = vector.norm();
    return norm > 1e-12 ? Vector3(vector / norm) : Vector3::UnitX();
  }

  Shape shape;
  Pose pose;
  Vector3 half;  // a box's half sides, or else the radius twice and half the length
  std::shared_ptr<const Elements> elements;

 private:
  static constexpr double kEndless = 1e9;  // m

  const DistanceGrid* fine_grid() const {
    return elements && elements->grid() && elements->grid()->is_fine() ? elements->grid() : nullptr;
  }

  Vector3 to_local(const Vector3& point) const { return pose.R.transpose() * (point - pose.p); }

  Eigen::Vector2d cylinder_excess(const Vector3& local) const {
    return {local.head<2>().norm() - half.x(), std::abs(local.z()) - half.z()};
  }

  // A capsule is the surroundings of a segment, and a sphere's segment has no length.
  Vector3 from_core(const Vector3& local) const {
    return {local.x(), local.y(), local.z() - std::clamp(local.z(), -half.z(), half.z())};
  }

  // The distance, and its gradient by the radius and the height. In those two, a cone is a triangle.
  std::pair<double, Eigen::Vector2d> from_cone(const Vector3& local) const {
    const Eigen::Vector2d from_rim(local.head<2>().norm() - half.x(), local.z() + half.z()), slant(-half.x(), 2 * half.z());
    const Eigen::Vector2d from_base(std::max(from_rim.x(), 0.0), from_rim.y());
    const Eigen::Vector2d from_side = from_rim - std::clamp(from_rim.dot(slant) / slant.squaredNorm(), 0.0, 1.0) * slant;
    const Eigen::Vector2d& nearest = from_base.squaredNorm() < from_side.squaredNorm() ? from_base : from_side;
    const double sign = from_rim.y() > 0 && from_rim.x() * slant.y() < from_rim.y() * slant.x() ? -1 : 1;
    return {sign * nearest.norm(), sign * nearest.normalized()};
  }

  // An excess holds how far a point lies beyond each pair of faces.
  template <class Excess>
  static double from_excess(const Excess& excess) {
    const double most = excess.maxCoeff();
    return most > 0 ? excess.cwiseMax(0).norm() : most;
  }

  template <class Excess>
  static Excess direction(const Excess& excess) {
    Index nearest;
    return excess.maxCoeff(&nearest) > 0 ? Excess(excess.cwiseMax(0).normalized()) : Excess(Excess::Unit(nearest));
  }
};

}  // namespace motionmem
