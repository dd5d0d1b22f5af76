#include "collision/exact.hpp"

#include <coal/narrowphase/narrowphase.h>
#include <coal/narrowphase/support_functions.h>
#include <coal/shape/geometric_shapes.h>

#include <variant>

namespace motionmem {

struct ConvexHull {
  std::unique_ptr<coal::ShapeBase> shape;
  Vector3 offset = Vector3::Zero();  // of the shape's frame in the elements'
};

namespace {
constexpr double kGjkError = 2e-6;  // m
constexpr double kPlaneSide = 40;   // m, of the square that stands for a plane beside a part

Pose relative(const Pose& frame, const Pose& pose) {
  return {frame.R.transpose() * pose.R, frame.R.transpose() * (pose.p - frame.p)};
}

// A convex shape of coal's at a pose, and a point in it.
struct ConvexView {
  const coal::ShapeBase& shape;
  Pose pose;
  Vector3 centre;

  ConvexView seen_from(const Pose& frame) const {
    return {shape, relative(frame, pose), frame.R.transpose() * (centre - frame.p)};
  }

  // The furthest that it reaches along a unit vector.
  double support(const Vector3& direction) const {
    using namespace coal::details;
    int hint = 0;
    return direction.dot(pose * getSupport<SupportOptions::WithSweptSphere>(&shape, pose.R.transpose() * direction, hint));
  }
};

// A convex shape that owns its storage, which is on the stack.
class OwnedConvex {
 public:
  // A primitive, or the hull of elements without their padding. `near` is a point beside which a plane is needed.
  OwnedConvex(const Obstacle& obstacle, const Pose& frame, const Vector3& near) : pose_(frame * obstacle.pose) {
    const Vector3& half = obstacle.half;
    switch (obstacle.shape) {
      case Obstacle::Shape::Box:
        shape_ = &storage_.emplace<coal::Box>(2 * half);
        break;
      case Obstacle::Shape::Cylinder:
        shape_ = &storage_.emplace<coal::Cylinder>(half.x(), 2 * half.z());
        break;
      case Obstacle::Shape::Sphere:
        shape_ = &storage_.emplace<coal::Sphere>(half.x());
        break;
      case Obstacle::Shape::Capsule:
        shape_ = &storage_.emplace<coal::Capsule>(half.x(), 2 * half.z());
        break;
      case Obstacle::Shape::Cone:
        shape_ = &storage_.emplace<coal::Cone>(half.x(), 2 * half.z());
        break;
      case Obstacle::Shape::Plane:
        shape_ = &storage_.emplace<coal::Box>(kPlaneSide, kPlaneSide, 0);
        pose_.p = near - pose_.R.col(2) * pose_.R.col(2).dot(near - pose_.p);
        break;
      default:
        const ConvexHull& hull = hull_of(*obstacle.elements);
        shape_ = hull.shape.get();
        centre_ = obstacle.elements->bounds().center() - hull.offset;
        pose_.p = pose_ * hull.offset;
    }
  }

  explicit OwnedConvex(const Bounds& box) : shape_(&storage_.emplace<coal::Box>(box.sizes())) { pose_.p = box.center(); }

  // One element, in the elements' frame.
  OwnedConvex(const Elements& elements, int element) {
    const Vector3* at = elements.corners(element);
    if (elements.kind == Elements::Kind::Triangles) {
      shape_ = &storage_.emplace<coal::TriangleP>(at[0], at[1], at[2]);
      centre_ = (at[0] + at[1] + at[2]) / 3;
    } else {
      const Vector3& upper = at[elements.corners_each() - 1];
      shape_ = &storage_.emplace<coal::Box>(upper - at[0]);
      pose_.p = (at[0] + upper) / 2;
    }
  }

  OwnedConvex(const OwnedConvex&) = delete;

  ConvexView view() const { return {*shape_, pose_, pose_ * centre_}; }

 private:
  // Cubes, and what Qhull cannot take, such as a flat mesh, make do with their bounding box.
  static const ConvexHull& hull_of(const Elements& elements) {
    if (elements.hull) return *elements.hull;
    auto hull = std::make_shared<ConvexHull>();
    auto points = std::make_shared<std::vector<coal::Vec3s>>(
        elements.corners(0), elements.corners(0) + std::size_t(elements.size()) * elements.corners_each());
    std::sort(points->begin(), points->end(), [](const Vector3& a, const Vector3& b) {
      return std::lexicographical_compare(a.begin(), a.end(), b.begin(), b.end());
    });
    points->erase(std::unique(points->begin(), points->end()), points->end());
    if (elements.kind != Elements::Kind::Cubes && has_volume(*points)) {
      try {
        // Joggling the points by a rounding error leaves no coplanar vertices, on which the search for a support stalls.
        hull->shape.reset(coal::ConvexBase::convexHull(points, points->size(), false, "QJ Pp"));
      } catch (...) {  // Qhull's own exception type is not in coal's headers
      }
    }
    if (!hull->shape) *hull = {std::make_unique<coal::Box>(elements.bounds().sizes()), elements.bounds().center()};
    elements.hull = hull;
    return *hull;
  }

  static bool has_volume(const std::vector<coal::Vec3s>& points) {
    Matrix3 spread = Matrix3::Zero();
    for (const Vector3& point : points) spread += (point - points[0]) * (point - points[0]).transpose();
    return points.size() > 4 && spread.determinant() > 1e-12 * std::pow(spread.trace(), 3);
  }

  std::variant<std::monostate, coal::Box, coal::Cylinder, coal::Sphere, coal::Capsule, coal::Cone, coal::TriangleP> storage_;
  const coal::ShapeBase* shape_;
  Pose pose_;
  Vector3 centre_ = Vector3::Zero();
};

// Zero or less if they touch. Otherwise `normal` points from a to b.
double convex_distance(const ConvexView& a, const ConvexView& b, Vector3& normal) {
  static thread_local coal::GJKSolver solver;
  solver.gjk_initial_guess = coal::GJKInitialGuess::CachedGuess;
  solver.cached_guess = a.pose.R.transpose() * (a.centre - b.centre);
  solver.support_func_cached_guess.setZero();
  const coal::Transform3s first(a.pose.R, a.pose.p), second(b.pose.R, b.pose.p);
  Vector3 on_a, on_b;
  return solver.shapeDistance(a.shape, first, b.shape, second, false, on_a, on_b, normal) - kGjkError;
}

// Looks through a tree of elements for those that are nearer than `reach` to a convex shape, given in their frame.
class ElementSearch {
 public:
  ElementSearch(const Elements& elements, const ConvexView& convex) : elements_(elements), convex_(convex) {
    for (int i = 0; i < 3; ++i) {
      bounds_.max()[i] = convex.support(Vector3::Unit(i));
      bounds_.min()[i] = -convex.support(-Vector3::Unit(i));
    }
  }

  // Calls `found(element, distance)`, which may lower `reach`, until it returns false.
  template <class Found>
  void run(const double& reach, Found found) {
    const auto enters = [&](const screen::Box& node, double) {
      const Bounds box = BoxTree::bounds(node);
      if (bounds_.squaredExteriorDistance(box) >= reach * reach) return false;
      if (normal_.dot(box.center()) - normal_.cwiseAbs().dot(box.sizes()) / 2 - level_ >= reach) return false;
      // A box that is larger than the shape is seldom ruled out by more than its bounds.
      if (box.sizes().squaredNorm() > bounds_.sizes().squaredNorm() || node.count > 0) return true;
      return distance(OwnedConvex(box).view()) < reach;
    };
    elements_.tree().search(convex_.centre, enters, [&](int element) {
      if (elements_.kind != Elements::Kind::Cubes && beyond_plane(element) >= reach) return true;
      const OwnedConvex shape(elements_, element);
      const double apart = distance(shape.view());
      return apart >= reach || found(shape.view(), apart);
    });
  }

 private:
  double beyond_plane(int element) const {
    double least = kInfinity;
    for (int i = 0; i < elements_.corners_each(); ++i) least = std::min(least, normal_.dot(elements_.corners(element)[i]));
    return least - level_;
  }

  // Each answer leaves a plane with the whole shape behind it, which rules out its neighbours for a product each.
  double distance(const ConvexView& other) {
    Vector3 normal;
    const double apart = convex_distance(convex_, other, normal);
    if (apart > 0 && normal.allFinite()) {
      normal_ = normal;
      level_ = convex_.support(normal);
    }
    return apart;
  }

  const Elements& elements_;
  const ConvexView convex_;
  Bounds bounds_;
  Vector3 normal_ = Vector3::Zero();
  double level_ = 0;
};
}  // namespace

double gap_between(const Obstacle& part, const Pose& part_frame, const Obstacle& other, const Pose& other_frame, bool self,
                   const GapRequest& request) {
  const double offset = request.offset + (part.elements ? part.padding() : 0) + (other.elements ? other.padding() : 0);
  const OwnedConvex first(part, part_frame, Vector3::Zero());
  const Pose part_pose = part_frame * part.pose, other_pose = other_frame * other.pose;

  double reach = offset + request.enough;
  const auto record = [&](const ConvexView&, double distance) {
    reach = offset + request.share * (distance - offset);
    return reach > offset;
  };
  // Against a convex shape in the world. A mesh's hull settles it if the two are well apart.
  const auto against = [&](const ConvexView& convex, double hull_distance) {
    if (!part.elements) return record(convex, hull_distance);
    if (hull_distance - offset >= request.share * request.enough) {
      reach = hull_distance;
    } else {
      ElementSearch(*part.elements, convex.seen_from(part_pose)).run(reach, record);
    }
    return reach > offset;
  };

  // An obstacle's hull would tell little, as the robot is often inside it.
  if (!other.elements || self) {
    const OwnedConvex second(other, other_frame, first.view().centre);
    Vector3 normal;
    const double distance = convex_distance(first.view(), second.view(), normal);
    if (!(part.elements || other.elements) || distance - offset >= request.share * request.enough) return distance - offset;
    if (!other.elements) {
      against(second.view(), distance);
      return reach - offset;
    }
  }
  ElementSearch(*other.elements, first.view().seen_from(other_pose)).run(reach, [&](const ConvexView& element, double distance) {
    // Just short of the distance, so that the neighbours on a flat face are passed over.
    const double nearer = offset + (distance - offset) * (1 + request.share) / 2;
    if (part.elements && nearer - offset >= request.share * request.enough) return against(element, nearer);
    return against({element.shape, other_pose * element.pose, other_pose * element.centre}, part.elements ? offset : distance);
  });
  return reach - offset;
}

bool hull_covers(const Obstacle& part, const Vector3& point, double margin) {
  if (part.bounds().exteriorDistance(point) > margin) return false;
  if (!part.elements) return part.distance(point) < margin;
  Vector3 normal;
  const OwnedConvex hull(part, {}, point), dot(Bounds{point});
  return convex_distance(hull.view(), dot.view(), normal) < margin + part.padding();
}

}  // namespace motionmem
