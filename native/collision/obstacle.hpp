// Signed distance from a point to a primitive shape.
#pragma once

#include <algorithm>

#include "kernels/screen.hpp"
#include "types.hpp"

namespace motionmem {

class Obstacle {
 public:
  static constexpr Index kColumns = 11;

  // From a row of Scene.table.
  explicit Obstacle(const double* row) : shape_(Shape(int(row[0]))), pose_(Pose::from(row + 4)) {
    half_ = shape_ == Shape::Box ? Vector3(Vector3(row + 1) / 2) : Vector3(row[1], row[1], row[2] / 2);
  }

  // Negative inside.
  double distance(const Vector3& point) const {
    const Vector3 local = to_local(point);
    switch (shape_) {
      case Shape::Box:
        return from_excess(Vector3(local.cwiseAbs() - half_));
      case Shape::Cylinder:
        return from_excess(cylinder_excess(local));
      default:
        return from_core(local).norm() - half_.x();
    }
  }

  // The gradient of the distance: a unit vector in the world frame.
  Vector3 normal(const Vector3& point) const {
    const Vector3 local = to_local(point);
    const Vector3 side = local.unaryExpr([](double value) { return value < 0 ? -1.0 : 1.0; });
    switch (shape_) {
      case Shape::Box:
        return pose_.R * direction(Vector3(local.cwiseAbs() - half_)).cwiseProduct(side);
      case Shape::Cylinder: {
        const Eigen::Vector2d share = direction(cylinder_excess(local));
        return pose_.R * (share[0] * unit({local.x(), local.y(), 0}) + Vector3(0, 0, share[1] * side.z()));
      }
      default:
        return pose_.R * unit(from_core(local));
    }
  }

  screen::Solid for_screen() const {
    const bool padded = shape_ == Shape::Sphere || shape_ == Shape::Capsule;
    screen::Solid solid{{}, {}, {}, padded ? float(half_.x()) : 0, shape_ != Shape::Box};
    round_into(solid.rotation, pose_.R);
    round_into(solid.position, pose_.p);
    round_into(solid.half, padded ? Vector3(0, 0, half_.z()) : half_);
    return solid;
  }

  // Any direction serves where there is none.
  static Vector3 unit(const Vector3& vector) {
    const double norm = vector.norm();
    return norm > 1e-12 ? Vector3(vector / norm) : Vector3::UnitX();
  }

 private:
  enum class Shape { Box, Cylinder, Sphere, Capsule };

  Vector3 to_local(const Vector3& point) const { return pose_.R.transpose() * (point - pose_.p); }

  Eigen::Vector2d cylinder_excess(const Vector3& local) const {
    return {local.head<2>().norm() - half_.x(), std::abs(local.z()) - half_.z()};
  }

  // A capsule is the surroundings of a segment, and a sphere's segment has no length.
  Vector3 from_core(const Vector3& local) const {
    return {local.x(), local.y(), local.z() - std::clamp(local.z(), -half_.z(), half_.z())};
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

  Shape shape_;
  Pose pose_;
  Vector3 half_;
};

}  // namespace motionmem
