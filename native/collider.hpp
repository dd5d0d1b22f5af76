// All of a robot's spheres against a scene's obstacles and against each other.
#pragma once

#include <memory>
#include <vector>

#include "kinematics.hpp"
#include "obstacle.hpp"

namespace motionmem {

// The distances at which the penalty begins, m. In the last fifth of each a second penalty joins in, `hardness` times
// as stiff: a soft one lets the solver take long steps, but alone it gives way where there is little room.
struct Margins {
  double scene = 0, self = 0, hardness = 0;
};

struct Contact {
  double distance = kInfinity;
  int sphere = -1;
  int other = -1;  // an obstacle, or a second sphere if `self`
  bool self = false;
};

class Collider {
 public:
  // Scratch memory, one per thread.
  struct Workspace {
    Poses poses;
    std::vector<Vector3> centres;  // of the nodes, worked out when first needed
    std::vector<char> placed;
    bool overlaps = false;  // whether the last penalty met a collision
    Vector row, q, spread;
    Matrix slack;  // (j, a): how far body j's spheres can travel against those of its ancestor a
  };

  // A sphere's row is its joint, centre and radius. A pair's row is two spheres.
  Collider(const Kinematics& kinematics, const Rows& spheres, const Rows& pairs);

  void set_obstacles(const Rows& table);

  Contact nearest(const VectorView& q, bool with_self) const;
  bool is_free(const VectorView& q) const;

  // Whether the straight way from a to b is free, checked at least every `step` in each coordinate.
  bool segment_is_free(const VectorView& a, const VectorView& b, double step) const;

  // A knot that collides, or whose way to the next does, or -1.
  Index first_collision(const Rows& qs, double step) const;

  // Half the sum of the squared shortfalls below the margins.
  double penalty(const VectorView& q, Margins margins, Workspace& work) const;

  // Sets the penalty's gradient and Gauss-Newton Hessian in the tangent space.
  void penalty_derivatives(const VectorView& q, Margins margins, Workspace& work, Eigen::Ref<Vector> gradient,
                           Eigen::Ref<Matrix> hessian) const;

  Rows centres(const VectorView& q) const;
  Vector point_distances(const Rows& points) const;

  const Kinematics kinematics;

 private:
  struct Sphere {
    int joint;
    Vector3 centre;
    double radius;
  };
  // The broad phase is a tree of bounding spheres for each body, and a tree of the pairs of their nodes that hold a
  // pair to check. Both lie in depth-first order, and `end` skips an item's descendants.
  struct Node {
    Sphere bound;
    int sphere;  // for a leaf, else -1
    int end;
  };
  struct NodePair {
    int first, second, end;
  };
  struct BodyPair {
    int first, second, ancestor, begin, end;
  };
  using Leaves = std::vector<std::pair<int, int>>;

  void add_tree(std::vector<int> members);
  void add_pair_tree(int first, int second, Leaves::iterator begin, Leaves::iterator end);
  const Vector3& centre(int node, Workspace& work) const;

  // Calls `visitor` on each contact nearer than its margin, until one call returns false. It may narrow the margins.
  // With `spread`, each margin grows by how far its contact can close while q moves within `work.spread`.
  template <bool spread = false, class Visitor>
  bool visit(const VectorView& q, Margins margins, Workspace& work, Visitor visitor) const;

  // Whether the points a + (b - a) i / count are free, for i from `first` to `last`.
  bool points_are_free(const VectorView& a, const VectorView& b, Index count, Index first, Index last) const;

  std::vector<Sphere> spheres_;
  std::vector<Node> nodes_;
  std::vector<int> leaf_of_;
  std::vector<NodePair> node_pairs_;
  std::vector<int> roots_;  // of each body's tree, then the end of the last
  std::vector<BodyPair> body_pairs_;
  std::vector<Obstacle> obstacles_;
  mutable Workspace work_;  // for the calls that come from Python, which holds its lock
};

}  // namespace motionmem
