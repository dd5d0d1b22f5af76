// The broad phase on the robot's side: a tree of bounding spheres for each body, and trees of the pairs of their nodes
// that hold a pair to check. All lie in depth-first order, and `end` skips an item's descendants.
#pragma once

#include <vector>

#include "rigid/kinematics.hpp"

namespace motionmem {

struct Sphere {
  int joint;
  Vector3 centre;  // in the joint's frame
  double radius;
  double padding = 0;  // added to the radius against obstacles

  Vector3 at(const Poses& poses) const { return poses[joint] * centre; }
};

struct SphereTree {
  struct Node {
    Sphere bound;
    int sphere;  // for a leaf, else -1
    int end;
  };

  SphereTree() = default;
  SphereTree(const std::vector<Sphere>& spheres, int joints);

  std::vector<Node> nodes;
  std::vector<screen::Ball> balls;  // the nodes in single precision
  std::vector<int> leaf_of;         // by sphere
  std::vector<int> root_of;         // by joint, for those that have spheres

 private:
  void add(const std::vector<Sphere>& spheres, std::vector<int> members);
};

struct PairTree {
  PairTree() = default;

  // A row of `pairs` is two spheres.
  PairTree(const SphereTree& tree, const Rows& pairs);

  std::vector<screen::Pair> nodes;
  std::vector<std::pair<int, int>> bodies;  // the two joints of each group of pairs

 private:
  using Leaves = std::vector<std::pair<int, int>>;

  void add(const SphereTree& tree, int first, int second, Leaves::iterator begin, Leaves::iterator end);
};

}  // namespace motionmem
