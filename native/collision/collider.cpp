#include "collision/collider.hpp"

#include <map>
#include <utility>

namespace motionmem {

namespace {
constexpr double kMostSteps = 1e6;
constexpr double kRounding = 4e-6;  // the screen's error, relative to the lengths involved, with room to spare
constexpr double kLargestCoordinate = 1e3;  // beyond it, single precision is too coarse to screen with
constexpr Index kPointsAtOnce = 2 * screen::kMostLanes;

// Memory that each thread reuses, so that it stays in the cache however many knots there are.
struct Workspace {
  Poses poses;
  std::vector<Vector3> centres;  // of the nodes, worked out when first needed
  std::vector<char> placed;
  dense::Scratch lanes;
  Rows points;
  Touching touching;
};
thread_local Workspace workspace;
}  // namespace

Collider::Collider(const Kinematics& kinematics, const Rows& spheres, const Rows& pairs) : kinematics(kinematics) {
  require_size(spheres.cols(), 5, "a sphere's row");
  require_size(pairs.cols(), 2, "a pair's row");
  std::vector<std::vector<int>> by_joint(kinematics.size());
  for (int s = 0; s < spheres.rows(); ++s) {
    spheres_.push_back({int(spheres(s, 0)), Vector3(&spheres(s, 1)), spheres(s, 4)});
    by_joint.at(spheres_[s].joint).push_back(s);
  }
  leaf_of_.resize(spheres_.size());
  std::vector<int> roots;
  for (const auto& members : by_joint) {
    roots.push_back(nodes_.size());
    if (!members.empty()) add_tree(members);
  }

  std::map<std::pair<int, int>, Leaves> by_bodies;
  for (const auto& pair : pairs.rowwise()) {
    const auto [a, b] = std::minmax({leaf_of_.at(pair[0]), leaf_of_.at(pair[1])});
    by_bodies[{nodes_[a].bound.joint, nodes_[b].bound.joint}].emplace_back(a, b);
  }
  for (auto& [bodies, leaves] : by_bodies) {
    add_pair_tree(roots[bodies.first], roots[bodies.second], leaves.begin(), leaves.end());
  }

  joints_ = kinematics.for_screen();
  for (const auto& [bound, sphere, end] : nodes_) {
    const Eigen::Vector3f centre = bound.centre.cast<float>();
    balls_.push_back({{centre.x(), centre.y(), centre.z()}, float(bound.radius), bound.joint, sphere, end});
    robot_size_ = std::max(robot_size_, bound.centre.norm() + bound.radius);
  }
  for (const screen::Joint& joint : joints_) robot_size_ += Eigen::Vector3f(joint.origin).norm();
}

void Collider::add_tree(std::vector<int> members) {
  const int node = nodes_.size();
  if (members.size() == 1) {
    leaf_of_[members[0]] = node;
    nodes_.push_back({spheres_[members[0]], members[0], node + 1});
    return;
  }
  Eigen::AlignedBox3d box, centres;
  for (int s : members) {
    centres.extend(spheres_[s].centre);
    box.extend(Vector3(spheres_[s].centre.array() - spheres_[s].radius));
    box.extend(Vector3(spheres_[s].centre.array() + spheres_[s].radius));
  }
  Sphere bound{spheres_[members[0]].joint, box.center(), 0};
  for (int s : members) {
    bound.radius = std::max(bound.radius, (spheres_[s].centre - bound.centre).norm() + spheres_[s].radius);
  }
  nodes_.push_back({bound, -1, 0});
  Index axis;
  centres.sizes().maxCoeff(&axis);
  std::stable_sort(members.begin(), members.end(),
                   [&](int a, int b) { return spheres_[a].centre[axis] < spheres_[b].centre[axis]; });
  const auto middle = members.begin() + members.size() / 2;
  add_tree({members.begin(), middle});
  add_tree({middle, members.end()});
  nodes_[node].end = nodes_.size();
}

void Collider::add_pair_tree(int first, int second, Leaves::iterator begin, Leaves::iterator end) {
  if (begin == end) return;
  const Node &a = nodes_[first], &b = nodes_[second];
  if (a.sphere >= 0 && b.sphere >= 0) {
    node_pairs_.push_back({first, second, int(node_pairs_.size()) + 1});
    return;
  }
  // Open the larger node. If one of its children holds all the pairs, that child's tighter bound is the only test.
  const bool open_first = b.sphere >= 0 || (a.sphere < 0 && a.bound.radius > b.bound.radius);
  const int left = (open_first ? first : second) + 1, right = nodes_[left].end;
  const auto middle = std::stable_partition(
      begin, end, [&](const auto& leaves) { return (open_first ? leaves.first : leaves.second) < right; });
  const std::size_t at = node_pairs_.size();
  const bool branches = middle != begin && middle != end;
  if (branches) node_pairs_.push_back({first, second, 0});
  add_pair_tree(open_first ? left : first, open_first ? second : left, begin, middle);
  add_pair_tree(open_first ? right : first, open_first ? second : right, middle, end);
  if (branches) node_pairs_[at].end = node_pairs_.size();
}

void Collider::set_obstacles(const Rows& table) {
  require_size(table.cols(), Obstacle::kColumns, "an obstacle's row");
  obstacles_.clear(), solids_.clear();
  for (Index o = 0; o < table.rows(); ++o) solids_.push_back(obstacles_.emplace_back(&table(o, 0)).for_screen());
  scene_size_ = table.rows() > 0 ? table.middleCols<6>(1).cwiseAbs().maxCoeff() : 0;
}

template <class Visitor>
bool Collider::visit(const VectorView& q, Margins margins, Poses& poses, Visitor visitor) const {
  require_size(q.size(), kinematics.nq, "q");
  kinematics.place(q, poses);
  Workspace& work = workspace;
  work.centres.resize(nodes_.size());
  work.placed.assign(nodes_.size(), false);
  const auto centre = [&, centres = work.centres.data(), placed = work.placed.data()](int node) -> const Vector3& {
    if (!std::exchange(placed[node], true)) centres[node] = nodes_[node].bound.at(poses);
    return centres[node];
  };

  for (int root = 0; root < int(nodes_.size()); root = nodes_[root].end) {
    if (nodes_[root].bound.joint == 0) continue;  // what is fixed to the world may rest on the scene
    for (int o = 0; o < int(obstacles_.size()); ++o) {
      for (int i = root; i < nodes_[root].end;) {
        const Node& node = nodes_[i];
        const double distance = obstacles_[o].distance(centre(i)) - node.bound.radius;
        const bool near = distance < margins.scene;
        if (near && node.sphere >= 0 && !visitor(Contact{distance, node.sphere, o, false}, margins)) return false;
        i = near ? i + 1 : node.end;
      }
    }
  }

  if (margins.self == -kInfinity) return true;
  for (int i = 0; i < int(node_pairs_.size());) {
    const auto& [first, second, end] = node_pairs_[i];
    const Node &a = nodes_[first], &b = nodes_[second];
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

bool Collider::screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, void* context,
                      bool (*report)(void*, const screen::Find&)) const {
  require_size(qs.cols(), kinematics.nq, "q");
  if (qs.size() == 0) return true;
  require_size(qs.outerStride(), qs.cols(), "a row's stride");
  const double largest = qs.cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
  if (!(std::max(largest, scene_size_) < kLargestCoordinate)) {
    Poses poses;
    for (Index row = 0; row < qs.rows(); ++row) {
      const auto pass_on = [&](const Contact& contact, Margins&) {
        const float distance = contact.distance;
        return report(context, {contact.sphere, contact.other, contact.self, row, 1, &distance});
      };
      if (!visit(qs.row(row), margins, poses, pass_on)) return false;
    }
    return true;
  }

  const auto span = [](const auto& items) {
    return screen::Span<std::decay_t<decltype(items[0])>>{items.data(), int(items.size())};
  };
  const screen::World world{int(kinematics.nq), span(joints_), span(balls_), span(node_pairs_), span(solids_)};
  const double error = kRounding * ((1 + robot_size_) * (1 + largest) + scene_size_);
  auto scratch = workspace.lanes(screen::kMostLanes / 2, 12 * joints_.size() + 4 * balls_.size());
  return dense::kernels->screen(world, {qs.data(), qs.rows(), float(margins.scene + error), float(margins.self + error),
                                        reinterpret_cast<float*>(scratch.data()), report, context});
}

void Collider::find(const VectorView& q, const Margins& margins, Touching& touching) const {
  touching.contacts.clear();
  visit(q, margins, touching.poses, [&](const Contact& contact, Margins&) {
    touching.contacts.push_back(contact);
    return true;
  });
}

void Collider::confirm(const VectorView& q, const Margins& margins, Touching& touching) const {
  auto& [contacts, poses] = touching;
  if (contacts.empty()) return;
  kinematics.place(q, poses);
  auto kept = contacts.begin();
  for (Contact contact : contacts) {
    const Sphere& sphere = spheres_[contact.sphere];
    if (contact.self) {
      const Sphere& other = spheres_[contact.other];
      contact.distance = (sphere.at(poses) - other.at(poses)).norm() - (sphere.radius + other.radius);
    } else {
      contact.distance = obstacles_[contact.other].distance(sphere.at(poses)) - sphere.radius;
    }
    if (contact.distance < margins.of(contact)) *kept++ = contact;
  }
  contacts.erase(kept, contacts.end());
}

void Collider::gradient(const Contact& contact, const Poses& poses, Eigen::Ref<Vector> result) const {
  const Sphere& sphere = spheres_[contact.sphere];
  const Vector3 centre = sphere.at(poses);
  const Vector3 normal = contact.self ? Obstacle::unit(centre - spheres_[contact.other].at(poses))
                                      : obstacles_[contact.other].normal(centre);
  result.setZero();
  kinematics.project(poses, sphere.joint, centre, normal, Vector3::Zero(), result);
  if (contact.self) kinematics.project(poses, spheres_[contact.other].joint, centre, -normal, Vector3::Zero(), result);
}

Contact Collider::nearest(const VectorView& q, bool with_self) const {
  Contact best;
  visit(q, {kInfinity, with_self ? kInfinity : -kInfinity}, workspace.poses, [&](const Contact& contact, Margins& margins) {
    best = contact;
    margins = {best.distance, std::min(margins.self, best.distance)};
    return true;
  });
  return best;
}

bool Collider::is_free(const VectorView& q) const {
  return q.allFinite() && visit(q, {}, workspace.poses, [](const Contact&, Margins&) { return false; });
}

Index Collider::colliding(const Eigen::Ref<const Rows>& qs) const {
  Index found = -1;
  screen(qs, {}, [&](Index row, const Contact& contact) {
    Touching& touching = workspace.touching;
    touching.contacts.assign(1, contact);
    confirm(qs.row(row), {}, touching);
    if (!touching.contacts.empty()) found = row;
    return found < 0;
  });
  return found;
}

// From the end, where a motion is likeliest to be among obstacles.
Index Collider::colliding_way(const Rows& qs, double step) const {
  Rows& points = workspace.points;
  points.resize(kPointsAtOnce, qs.cols());
  Index knots[kPointsAtOnce], filled = 0;
  for (Index k = qs.rows() - 1; k-- > 0;) {
    const auto way = qs.row(k + 1) - qs.row(k);
    const double span = way.cwiseAbs().maxCoeff<Eigen::PropagateNaN>() / step;
    if (!(span < kMostSteps)) return k;
    for (Index count = Index(span) + 1, i = count; i > 0; --i) {
      knots[filled] = k;
      points.row(filled++) = qs.row(k) + way * (double(i) / count);
      if (filled < kPointsAtOnce && (k > 0 || i > 1)) continue;
      const Index row = colliding(points.topRows(std::exchange(filled, 0)));
      if (row >= 0) return knots[row];
    }
  }
  return -1;
}

bool Collider::segment_is_free(const VectorView& a, const VectorView& b, double step) const {
  require_size(b.size(), a.size(), "b");
  return colliding_way((Rows(2, a.size()) << a.transpose(), b.transpose()).finished(), step) < 0;
}

Index Collider::first_collision(const Rows& qs, double step) const {
  return qs.rows() > 0 && !is_free(qs.row(0)) ? 0 : colliding_way(qs, step);
}

Rows Collider::centres(const VectorView& q) const {
  require_size(q.size(), kinematics.nq, "q");
  kinematics.place(q, workspace.poses);
  Rows result(spheres_.size(), 3);
  for (Index s = 0; s < result.rows(); ++s) result.row(s) = spheres_[s].at(workspace.poses);
  return result;
}

Vector Collider::point_distances(const Rows& points) const {
  require_size(points.cols(), 3, "a point");
  Vector result = Vector::Constant(points.rows(), kInfinity);
  for (Index i = 0; i < points.rows(); ++i) {
    for (const Obstacle& obstacle : obstacles_) result[i] = std::min(result[i], obstacle.distance(points.row(i)));
  }
  return result;
}

}  // namespace motionmem
