#include "collider.hpp"

#include <map>
#include <utility>

namespace motionmem {

namespace {
constexpr double kMostSteps = 1e6;
constexpr double kWidestSpread = 0.08;  // rad; over a longer way, something is nearly always within reach

std::pair<double, double> shortfalls(const Contact& contact, const Margins& margins) {
  const double margin = contact.self ? margins.self : margins.scene;
  return {margin - contact.distance, std::max(margin / 5 - contact.distance, 0.0)};
}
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
  for (const auto& members : by_joint) {
    roots_.push_back(nodes_.size());
    if (!members.empty()) add_tree(members);
  }
  roots_.push_back(nodes_.size());

  std::map<std::pair<int, int>, Leaves> by_bodies;
  for (const auto& pair : pairs.rowwise()) {
    const auto [a, b] = std::minmax({leaf_of_.at(pair[0]), leaf_of_.at(pair[1])});
    by_bodies[{nodes_[a].bound.joint, nodes_[b].bound.joint}].emplace_back(a, b);
  }
  for (auto& [bodies, leaves] : by_bodies) {
    auto [ancestor, other] = bodies;
    while (ancestor != other) {
      int& deeper = ancestor > other ? ancestor : other;
      deeper = kinematics.parent(deeper);
    }
    const int begin = node_pairs_.size();
    add_pair_tree(roots_[bodies.first], roots_[bodies.second], leaves.begin(), leaves.end());
    body_pairs_.push_back({bodies.first, bodies.second, ancestor, begin, int(node_pairs_.size())});
  }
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

inline const Vector3& Collider::centre(int node, Workspace& work) const {
  if (!std::exchange(work.placed[node], true)) {
    work.centres[node] = work.poses[nodes_[node].bound.joint] * nodes_[node].bound.centre;
  }
  return work.centres[node];
}

void Collider::set_obstacles(const Rows& table) {
  require_size(table.cols(), Obstacle::kColumns, "an obstacle's row");
  obstacles_.clear();
  for (Index o = 0; o < table.rows(); ++o) obstacles_.emplace_back(&table(o, 0));
}

template <bool spread, class Visitor>
bool Collider::visit(const VectorView& q, Margins margins, Workspace& work, Visitor visitor) const {
  require_size(q.size(), kinematics.nq, "q");
  kinematics.place(q, work.poses);
  work.centres.resize(nodes_.size());
  work.placed.assign(nodes_.size(), false);

  // What is fixed to the world may rest on the scene.
  for (int body = 1; body < int(kinematics.size()); ++body) {
    const int root = roots_[body], end = roots_[body + 1];
    double slack = 0;
    if (spread && root < end) {
      // Moving the joints one by one, from the base outward, leaves each one's lever as it is now.
      work.slack(body, body) = 0;
      for (int j = body; j > 0; j = kinematics.parent(j)) {
        slack += kinematics.travel(work.poses, j, centre(root, work), nodes_[root].bound.radius, work.spread);
        work.slack(body, kinematics.parent(j)) = slack;
      }
    }
    for (int o = 0; o < int(obstacles_.size()); ++o) {
      for (int i = root; i < end;) {
        const Node& node = nodes_[i];
        const double distance = obstacles_[o].distance(centre(i, work)) - node.bound.radius;
        const bool near = distance < margins.scene + slack;
        if (near && node.sphere >= 0 && !visitor(Contact{distance, node.sphere, o, false}, margins)) return false;
        i = near ? i + 1 : node.end;
      }
    }
  }

  if (margins.self == -kInfinity) return true;
  for (const BodyPair& bodies : body_pairs_) {
    const double slack = spread ? work.slack(bodies.first, bodies.ancestor) + work.slack(bodies.second, bodies.ancestor) : 0;
    for (int i = bodies.begin; i < bodies.end;) {
      const auto& [first, second, end] = node_pairs_[i];
      const Node &a = nodes_[first], &b = nodes_[second];
      const double radii = a.bound.radius + b.bound.radius, reach = radii + margins.self + slack;
      const double squared = (centre(first, work) - centre(second, work)).squaredNorm();
      const bool near = reach > 0 && squared < reach * reach;
      if (near && end == i + 1 && !visitor(Contact{std::sqrt(squared) - radii, a.sphere, b.sphere, true}, margins)) {
        return false;
      }
      i = near ? i + 1 : end;
    }
  }
  return true;
}

Contact Collider::nearest(const VectorView& q, bool with_self) const {
  Contact best;
  visit(q, {kInfinity, with_self ? kInfinity : -kInfinity}, work_, [&](const Contact& contact, Margins& margins) {
    best = contact;
    margins = {best.distance, std::min(margins.self, best.distance)};
    return true;
  });
  return best;
}

bool Collider::is_free(const VectorView& q) const {
  return q.allFinite() && visit(q, {}, work_, [](const Contact&, Margins&) { return false; });
}

// One check at the middle clears all the points if nothing is within their reach. Otherwise each half is tried.
bool Collider::points_are_free(const VectorView& a, const VectorView& b, Index count, Index first, Index last) const {
  if (first > last) return true;
  const Index middle = (first + last) / 2;
  work_.q = a + (b - a) * (double(middle) / count);
  work_.spread = (b - a).cwiseAbs() * (double(last - middle) / count);
  work_.slack.setZero(kinematics.size(), kinematics.size());
  if (last > first && work_.spread.maxCoeff() < kWidestSpread) {
    return visit<true>(work_.q, {}, work_, [](const Contact&, Margins&) { return false; }) ||
           (points_are_free(a, b, count, first, middle) && points_are_free(a, b, count, middle + 1, last));
  }
  return is_free(work_.q) && points_are_free(a, b, count, first, middle - 1) &&
         points_are_free(a, b, count, middle + 1, last);
}

bool Collider::segment_is_free(const VectorView& a, const VectorView& b, double step) const {
  require_size(b.size(), a.size(), "b");
  const double span = (b - a).cwiseAbs().maxCoeff() / step;
  if (!(span < kMostSteps) || !a.allFinite() || !b.allFinite()) return false;
  const Index count = Index(span) + 1;
  return points_are_free(a, b, count, 1, count);
}

Index Collider::first_collision(const Rows& qs, double step) const {
  if (qs.rows() > 0 && !is_free(qs.row(0))) return 0;
  // From the end, where a motion is likeliest to be among obstacles.
  for (Index k = qs.rows() - 1; k-- > 0;) {
    if (!segment_is_free(qs.row(k), qs.row(k + 1), step)) return k;
  }
  return -1;
}

double Collider::penalty(const VectorView& q, Margins margins, Workspace& work) const {
  double sum = 0;
  work.overlaps = false;
  visit(q, margins, work, [&](const Contact& contact, Margins&) {
    const auto [soft, hard] = shortfalls(contact, margins);
    sum += soft * soft + margins.hardness * hard * hard;
    work.overlaps |= contact.distance < 0;
    return true;
  });
  return sum / 2;
}

void Collider::penalty_derivatives(const VectorView& q, Margins margins, Workspace& work, Eigen::Ref<Vector> gradient,
                                   Eigen::Ref<Matrix> hessian) const {
  gradient.setZero();
  hessian.setZero();
  visit(q, margins, work, [&](const Contact& contact, Margins&) {
    const Vector3& centre = work.centres[leaf_of_[contact.sphere]];
    const Vector3 normal = contact.self ? Obstacle::unit(centre - work.centres[leaf_of_[contact.other]])
                                        : obstacles_[contact.other].normal(centre);
    work.row.setZero(kinematics.nv);
    kinematics.project(work.poses, spheres_[contact.sphere].joint, centre, normal, Vector3::Zero(), work.row);
    if (contact.self) {
      kinematics.project(work.poses, spheres_[contact.other].joint, centre, -normal, Vector3::Zero(), work.row);
    }
    const auto [soft, hard] = shortfalls(contact, margins);
    gradient -= (soft + margins.hardness * hard) * work.row;
    hessian.noalias() += (1 + (hard > 0) * margins.hardness) * work.row.lazyProduct(work.row.transpose());
    return true;
  });
}

Rows Collider::centres(const VectorView& q) const {
  require_size(q.size(), kinematics.nq, "q");
  kinematics.place(q, work_.poses);
  Rows result(spheres_.size(), 3);
  for (Index s = 0; s < result.rows(); ++s) result.row(s) = work_.poses[spheres_[s].joint] * spheres_[s].centre;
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
