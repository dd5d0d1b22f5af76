// All of a robot's spheres against a scene's obstacles and against each other.
#pragma once

#include <memory>
#include <vector>

#include "collision/obstacle.hpp"
#include "kernels/dense.hpp"
#include "rigid/kinematics.hpp"

namespace motionmem {

struct Contact {
  double distance = kInfinity;
  int sphere = -1;
  int other = -1;  // an obstacle, or a second sphere if `self`
  bool self = false;
};

// The distances at which the penalty begins, m. In the last fifth of each a second penalty joins in, `hardness` times
// as stiff: a soft one lets the solver take long steps, but alone it gives way where there is little room.
struct Margins {
  double scene = 0, self = 0, hardness = 0;

  double of(const Contact& contact) const { return contact.self ? self : scene; }

  // By how much a contact falls short of the soft margin and of the hard one; negative where it does not.
  std::pair<double, double> shortfalls(const Contact& contact) const {
    return {of(contact) - contact.distance, of(contact) / 5 - contact.distance};
  }

  // For a contact within its margin.
  double penalty(const Contact& contact) const {
    const auto [soft, hard] = shortfalls(contact);
    return (soft * soft + (hard > 0) * hardness * hard * hard) / 2;
  }
};

// The contacts of one configuration. If there are any, `poses` holds its joints' poses.
struct Touching {
  std::vector<Contact> contacts;
  Poses poses;
};

class Collider {
 public:
  // A sphere's row is its joint, centre and radius. A pair's row is two spheres.
  Collider(const Kinematics& kinematics, const Rows& spheres, const Rows& pairs);

  void set_obstacles(const Rows& table);

  Contact nearest(const VectorView& q, bool with_self) const;
  bool is_free(const VectorView& q) const;

  // Whether the straight way from a to b is free, checked at least every `step` in each coordinate.
  bool segment_is_free(const VectorView& a, const VectorView& b, double step) const;

  // A knot that collides, or whose way to the next does, or -1.
  Index first_collision(const Rows& qs, double step) const;

  // Finds the contacts within the margins.
  void find(const VectorView& q, const Margins& margins, Touching& touching) const;

  // Far quicker than `find` on each row, but rough: it calls `visitor(row, contact)` on all that `find` would give
  // and on a few more, with distances good to about 1e-5 m. It stops when a call returns false.
  template <class Visitor>
  bool screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, Visitor visitor) const {
    return screen(qs, margins, &visitor, [](void* context, const screen::Find& found) {
      for (unsigned lanes = found.lanes; lanes; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        const Contact contact{found.distances[lane], found.sphere, found.other, found.self};
        if (!(*static_cast<Visitor*>(context))(found.first + lane, contact)) return false;
      }
      return true;
    });
  }

  // Turns what `screen` gave for a configuration into what `find` gives.
  void confirm(const VectorView& q, const Margins& margins, Touching& touching) const;

  // Of a contact's distance, in the tangent space.
  void gradient(const Contact& contact, const Poses& poses, Eigen::Ref<Vector> result) const;

  Rows centres(const VectorView& q) const;
  Vector point_distances(const Rows& points) const;

  const Kinematics kinematics;

 private:
  struct Sphere {
    int joint;
    Vector3 centre;
    double radius;

    Vector3 at(const Poses& poses) const { return poses[joint] * centre; }
  };
  // The broad phase is a tree of bounding spheres for each body, and a tree of the pairs of their nodes that hold a
  // pair to check. Both lie in depth-first order, and `end` skips an item's descendants.
  struct Node {
    Sphere bound;
    int sphere;  // for a leaf, else -1
    int end;
  };
  using Leaves = std::vector<std::pair<int, int>>;

  void add_tree(std::vector<int> members);
  void add_pair_tree(int first, int second, Leaves::iterator begin, Leaves::iterator end);

  // Calls `visitor` on each contact nearer than its margin, until one call returns false. It may narrow the margins.
  template <class Visitor>
  bool visit(const VectorView& q, Margins margins, Poses& poses, Visitor visitor) const;

  bool screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, void* context,
              bool (*report)(void*, const screen::Find&)) const;

  // A row that collides, or -1.
  Index colliding(const Eigen::Ref<const Rows>& qs) const;

  // A knot whose way to the next collides, or -1. The first knot itself is left out.
  Index colliding_way(const Rows& qs, double step) const;

  std::vector<Sphere> spheres_;
  std::vector<Node> nodes_;
  std::vector<int> leaf_of_;
  std::vector<screen::Pair> node_pairs_;
  std::vector<Obstacle> obstacles_;

  // The same in single precision, and the lengths that its rounding errors grow with.
  std::vector<screen::Joint> joints_;
  std::vector<screen::Ball> balls_;
  std::vector<screen::Solid> solids_;
  double robot_size_ = 0, scene_size_ = 0;
};

}  // namespace motionmem
