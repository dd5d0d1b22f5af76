// The triangles of a mesh, the cubes of a set of voxels, or the points of a cloud, in their own frame.
#pragma once

#include <memory>

#include "collision/box_tree.hpp"

namespace motionmem {

class DistanceGrid;
struct ConvexHull;

class Elements {
 public:
  enum class Kind { Triangles, Cubes, Points };

  struct Nearest {
    double distance;
    Vector3 point;
    int element = -1;
  };

  // As Geometry's arrays: `faces` is empty unless they are triangles, and `sides` unless they are cubes.
  Elements(const Rows& points, const Rows& faces, const Vector& sides);

  // Builds the distance grid, if there are enough elements for it to pay.
  void add_grid();

  int size() const { return tree_.order.size(); }
  const BoxTree& tree() const { return tree_; }
  Bounds bounds() const { return BoxTree::bounds(tree_.nodes[0]); }
  const DistanceGrid* grid() const { return grid_.get(); }

  // Elements are numbered in the tree's order. A triangle has three corners, a cube its lowest and highest, and a
  // point itself.
  int corners_each() const { return kind == Kind::Triangles ? 3 : kind == Kind::Cubes ? 2 : 1; }
  const Vector3* corners(int element) const { return &corners_[std::size_t(element) * corners_each()]; }

  // The point of one element that is nearest to `point`.
  Vector3 closest(int element, const Vector3& point) const;

  // The nearest element. If none is nearer than `bound`, the distance is `bound` and the element -1.
  Nearest nearest(const Vector3& point, double bound = kInfinity) const;

  const Kind kind;

  // Of a link's mesh. The exact check builds it when it is first needed.
  mutable std::shared_ptr<const ConvexHull> hull;

 private:
  std::vector<Vector3> corners_;
  BoxTree tree_;
  std::shared_ptr<const DistanceGrid> grid_;
};

}  // namespace motionmem
