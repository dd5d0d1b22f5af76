// A robot against a scene's obstacles and against itself. Its spheres give the smooth cost, and screen for the check
// of whether it touches anything, which its true shapes decide.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "collision/levers.hpp"
#include "collision/obstacle.hpp"
#include "kernels/dense.hpp"

namespace motionmem {

struct GapRequest;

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

  // Those within which a step might switch a contact's penalty on.
  Margins widened() const { return {2 * scene, 2 * self, hardness}; }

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

// One for each row of a table of shapes, and null for a primitive. It may be empty if all are primitives.
using ElementList = std::vector<std::shared_ptr<const Elements>>;

class Collider {
 public:
  // For a robot that is its spheres. A sphere's row is its joint, centre and radius. A pair's row is two spheres.
  Collider(const Kinematics& kinematics, const Rows& spheres, const Rows& pairs);

  // Here a sphere's row goes on with its padding and its link. `pairs` are for the cost, and `screen_pairs` for the
  // check. A shape's row is a link, then a row of Scene.table in the frame of that link's joint. A link without shapes
  // is its spheres. It forgets what was allowed.
  void set_robot(const Rows& spheres, const Rows& pairs, const Rows& screen_pairs, const Rows& shapes, const ElementList& elements);

  // It forgets what was allowed.
  void set_obstacles(const Rows& table, const ElementList& elements = {});

  // Each row is a link and an obstacle that it may touch.
  void allow_contacts(const Rows& pairs);

  // Spheres stick out, so they may overlap in a posture that is free. For each such row of `qs`, the cost then takes
  // those spheres to be `clearance` away, and goes back to their real distance as they leave. Replaces the last call.
  void allow_near(const Rows& qs, const Margins& clearance);

  // ---- The check, on the true shapes

  // Two things that touch, named by spheres of theirs. Without any, `sphere` is -1.
  Contact touching(const VectorView& q) const;
  bool is_free(const VectorView& q) const { return q.allFinite() && touching(q).sphere < 0; }

  // The distance to the nearest obstacle, less any padding. Zero or less in contact, where it is the spheres' depth.
  double clearance(const VectorView& q) const;

  // A quick test for sampling planners, which proves nothing: whether the straight way from a, left out, to b is free
  // at least every `step` in each coordinate.
  bool segment_is_free(const VectorView& a, const VectorView& b, double step) const;

  // A knot that collides, or whose way to the next does, or -1. No configuration on the way is missed. `step` is how
  // far any point of the robot may be from where the spheres are screened, m, and changes only the speed. A row of
  // `deviations` widens a way by that much in each coordinate.
  Index first_collision(const Rows& qs, double step, const Rows& deviations = {}) const;

  // For each point, 1 if it lies within `margin` and any padding of a link, else 0.
  Vector covers(const VectorView& q, const Rows& points, double margin) const;

  // ---- The cost, on the spheres

  Contact nearest(const VectorView& q, bool with_self) const;

  // Finds the contacts within the margins.
  void find(const VectorView& q, const Margins& margins, Touching& touching) const;

  // Far quicker than `find` on each row, but rough: it calls `visitor(row, contact)` on all that `find` would give
  // and on a few more, with distances good to about 1e-5 m. It stops when a call returns false.
  template <class Visitor>
  bool screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, Visitor visitor) const {
    return screen(qs, margins, Use::Cost, nullptr, [&](const screen::Find& found) {
      const bool is_final = allowances_[found.sphere].empty() && (found.self || !obstacles_[found.other].is_rough());
      for (unsigned lanes = found.lanes; lanes; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        Contact contact{found.distances[lane], found.sphere, found.other, found.self};
        if (!is_final && !refine(contact, centre_of(found, lane), margins)) continue;
        if (!visitor(found.first + lane, contact)) return false;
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
  friend class PathCheck;

  // The cost has its own pairs, and takes distances from grids. The check takes them exactly.
  enum class Use { Cost, Check };

  // By how much the cost overlooks one sphere's overlap with `other`, while the sphere is at `centre`.
  struct Allowance {
    int other;
    bool self;
    Vector3 centre;
    double depth;
  };

  static Vector3 centre_of(const screen::Find& found, int lane) {
    return {found.centres[lane], found.centres[found.width + lane], found.centres[2 * found.width + lane]};
  }

  bool is_allowed(int sphere, int obstacle) const {
    return !allowed_.empty() && allowed_[link_of_[sphere] * obstacles_.size() + obstacle];
  }

  // The same for all the spheres that stand for one piece of true geometry: a link, or a sphere that is its own shape.
  int piece_of(int sphere) const { return shapes_of_[link_of_[sphere]].empty() ? sphere : -1 - link_of_[sphere]; }

  // Between the true geometry that a contact's spheres stand for. Padding counts against obstacles.
  double gap(const Contact& contact, const Poses& poses, GapRequest request) const;

  // What the cost adds to a contact's distance, and optionally the gradient of that by the sphere's centre.
  double allowance(const Contact& contact, const Vector3& centre, Vector3* gradient = nullptr) const;

  // Turns the screen's distance into the cost's, and returns whether that is within the margins.
  bool refine(Contact& contact, const Vector3& centre, const Margins& margins) const;

  // Calls `visitor` on each contact nearer than its margin, until one call returns false. It may narrow the margins.
  template <class Visitor>
  bool visit(const VectorView& q, Margins margins, Use use, Poses& poses, Visitor visitor) const;

  // The most by which the screen's distances are off, for coordinates up to `largest`.
  double rounding(double largest) const;

  // `extras`, if given, widens the margins by one length for each of the levers' channels.
  template <class Report>
  bool screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, Use use, const float* extras, Report report) const {
    auto filtered = [&](const screen::Find& found) { return (!found.self && is_allowed(found.sphere, found.other)) || report(found); };
    return screen(qs, margins, use, extras, &filtered,
                  [](void* context, const screen::Find& found) { return (*static_cast<decltype(filtered)*>(context))(found); });
  }
  bool screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, Use use, const float* extras, void* context,
              bool (*report)(void*, const screen::Find&)) const;

  std::vector<Sphere> spheres_;
  std::vector<int> link_of_;
  std::vector<std::vector<Obstacle>> shapes_of_;  // by link
  SphereTree tree_;
  PairTree cost_pairs_, check_pairs_;
  Levers levers_;

  std::vector<Obstacle> obstacles_;
  BoxTree obstacle_tree_;
  std::vector<char> allowed_;                       // by link, then obstacle
  std::vector<std::vector<Allowance>> allowances_;  // by sphere

  // The same in single precision, and the lengths that its rounding errors grow with.
  std::vector<screen::Joint> joints_;
  std::vector<screen::Solid> solids_;
  double robot_size_ = 0, scene_size_ = 0;
};

template <class Visitor>
bool Collider::visit(const VectorView& q, Margins margins, Use use, Poses& poses, Visitor visitor) const {
  require_size(q.size(), kinematics.nq, "q");
  kinematics.place(q, poses);
  const auto& nodes = tree_.nodes;
  // A node's centre is worked out when it is first needed, in memory that each thread reuses.
  static thread_local std::vector<Vector3> all_centres;
  static thread_local std::vector<char> all_placed;
  all_centres.resize(nodes.size());
  all_placed.assign(nodes.size(), false);
  const auto centre = [&, centres = all_centres.data(), placed = all_placed.data()](int node) -> const Vector3& {
    if (!std::exchange(placed[node], true)) centres[node] = nodes[node].bound.at(poses);
    return centres[node];
  };

  for (int root = 0; root < int(nodes.size()); root = nodes[root].end) {
    const Sphere& body = nodes[root].bound;
    if (body.joint == 0) continue;  // what is fixed to the world may rest on the scene
    const auto is_near = [&](const screen::Box&, double squared) {
      const double reach = std::max(body.radius + body.padding + margins.scene, 0.0);
      return squared <= reach * reach;
    };
    const bool goes_on = obstacle_tree_.search(centre(root), is_near, [&](int position) {
      const int o = obstacle_tree_.order[position];
      const Obstacle& obstacle = obstacles_[o];
      const double slack = use == Use::Cost ? obstacle.smooth_slack() : 0;
      for (int i = root; i < nodes[root].end;) {
        const auto& [bound, sphere, end] = nodes[i];
        const double radius = bound.radius + bound.padding + (sphere < 0 ? slack : 0), far = radius + margins.scene + 1e-9;
        const double distance = (slack > 0 ? obstacle.smooth_distance(centre(i)) : obstacle.distance(centre(i), far)) - radius;
        const bool near = distance < margins.scene;
        if (near && sphere >= 0 && !is_allowed(sphere, o) && !visitor(Contact{distance, sphere, o, false}, margins)) return false;
        i = near ? i + 1 : end;
      }
      return true;
    });
    if (!goes_on) return false;
  }

  if (margins.self == -kInfinity) return true;
  const auto& pairs = (use == Use::Cost ? cost_pairs_ : check_pairs_).nodes;
  for (int i = 0; i < int(pairs.size());) {
    const auto& [first, second, group, end] = pairs[i];
    const SphereTree::Node &a = nodes[first], &b = nodes[second];
    const double radii = a.bound.radius + b.bound.radius, reach = radii + margins.self;
    const double squared = (centre(first) - centre(second)).squaredNorm();
    const bool near = reach > 0 && squared < reach * reach;
    if (near && end == i + 1 && !visitor(Contact{std::sqrt(squared) - radii, a.sphere, b.sphere, true}, margins)) {
      return false;
    }
    i = near ? i + 1 : end;
  }
  return true;
}

}  // namespace motionmem
