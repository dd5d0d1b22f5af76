#include "collider.hpp"

#include <map>
#include <utility>

namespace motionmem {

namespace {
constexpr std::size_t kGroupSize = 6;
constexpr double kMostSteps = 1e6;
}  // namespace

Collider::Collider(const Kinematics& kinematics, const Rows& spheres, const Rows& pairs) : kinematics(kinematics) {
  require_size(spheres.cols(), 5, "a sphere's row");
  require_size(pairs.cols(), 2, "a pair's row");
  std::vector<std::vector<int>> by_joint(kinematics.size());
  for (int s = 0; s < spheres.rows(); ++s) {
    spheres_.push_back({int(spheres(s, 0)), Vector3(&spheres(s, 1)), spheres(s, 4)});
    by_joint.at(spheres_[s].joint).push_back(s);
  }
  for (const auto& members : by_joint) {
    if (!members.empty()) add_groups(members);
  }

  std::vector<int> group_of(spheres_.size());
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    for (int s : groups_[g].members) group_of[s] = g;
  }
  std::map<std::pair<int, int>, std::vector<std::pair<int, int>>> grouped;
  for (const auto& pair : pairs.rowwise()) {
    const int a = pair[0], b = pair[1];
    grouped[std::minmax(group_of.at(a), group_of.at(b))].emplace_back(a, b);
  }
  for (const auto& [key, list] : grouped) group_pairs_.push_back({key.first, key.second, list});
}

void Collider::add_groups(std::vector<int> members) {
  Eigen::AlignedBox3d box;
  for (int s : members) {
    box.extend(Vector3(spheres_[s].centre.array() - spheres_[s].radius));
    box.extend(Vector3(spheres_[s].centre.array() + spheres_[s].radius));
  }
  if (members.size() > kGroupSize) {
    Index axis;
    box.sizes().maxCoeff(&axis);
    std::stable_sort(members.begin(), members.end(),
                     [&](int a, int b) { return spheres_[a].centre[axis] < spheres_[b].centre[axis]; });
    const auto middle = members.begin() + members.size() / 2;
    add_groups({members.begin(), middle});
    add_groups({middle, members.end()});
    return;
  }
  Sphere bound{spheres_[members[0]].joint, box.center(), 0};
  for (int s : members) {
    bound.radius = std::max(bound.radius, (spheres_[s].centre - bound.centre).norm() + spheres_[s].radius);
  }
  groups_.push_back({bound, members});
}

void Collider::set_obstacles(const Rows& table) {
  require_size(table.cols(), Obstacle::kColumns, "an obstacle's row");
  obstacles_.clear();
  for (Index o = 0; o < table.rows(); ++o) obstacles_.emplace_back(&table(o, 0));
}

template <class Visitor>
bool Collider::visit(const VectorView& q, Margins margins, Workspace& work, Visitor visitor) const {
  require_size(q.size(), kinematics.nq, "q");
  kinematics.place(q, work.poses);
  work.centres.resize(spheres_.size());
  work.group_centres.resize(groups_.size());
  work.placed.assign(groups_.size(), false);
  const auto place_members = [&](int g) {
    if (std::exchange(work.placed[g], true)) return;
    for (int s : groups_[g].members) work.centres[s] = work.poses[spheres_[s].joint] * spheres_[s].centre;
  };

  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const Sphere& bound = groups_[g].bound;
    work.group_centres[g] = work.poses[bound.joint] * bound.centre;
    if (bound.joint == 0) continue;  // what is fixed to the world may rest on the scene
    for (int o = 0; o < int(obstacles_.size()); ++o) {
      if (obstacles_[o].distance(work.group_centres[g]) - bound.radius >= margins.scene) continue;
      place_members(g);
      for (int s : groups_[g].members) {
        const double distance = obstacles_[o].distance(work.centres[s]) - spheres_[s].radius;
        if (distance < margins.scene && !visitor(Contact{distance, s, o, false})) return false;
      }
    }
  }

  if (margins.self == -kInfinity) return true;
  const auto near = [&](const Vector3& a, const Vector3& b, double radii) {
    return (a - b).squaredNorm() < (radii + margins.self) * (radii + margins.self);
  };
  for (const auto& [first, second, pairs] : group_pairs_) {
    const double reach = groups_[first].bound.radius + groups_[second].bound.radius;
    if (!near(work.group_centres[first], work.group_centres[second], reach)) continue;
    place_members(first);
    place_members(second);
    for (const auto& [a, b] : pairs) {
      const double radii = spheres_[a].radius + spheres_[b].radius;
      if (!near(work.centres[a], work.centres[b], radii)) continue;
      if (!visitor(Contact{(work.centres[a] - work.centres[b]).norm() - radii, a, b, true})) return false;
    }
  }
  return true;
}

Contact Collider::nearest(const VectorView& q, bool with_self) const {
  Contact best;
  visit(q, {kInfinity, with_self ? kInfinity : -kInfinity}, work_, [&](const Contact& contact) {
    if (contact.distance < best.distance) best = contact;
    return true;
  });
  return best;
}

bool Collider::is_free(const VectorView& q) const {
  return q.allFinite() && visit(q, {}, work_, [](const Contact&) { return false; });
}

bool Collider::segment_is_free(const VectorView& a, const VectorView& b, double step) const {
  require_size(b.size(), a.size(), "b");
  if (!is_free(b)) return false;
  const double span = (b - a).cwiseAbs().maxCoeff() / step;
  if (!(span < kMostSteps)) return false;
  const Index count = Index(span) + 1;
  // Coarse to fine, which meets a collision sooner.
  Index stride = 1;
  while (2 * stride < count) stride *= 2;
  Vector q(a.size());
  for (; stride > 0; stride /= 2) {
    for (Index i = stride; i < count; i += 2 * stride) {
      q = a + (b - a) * (double(i) / count);
      if (!is_free(q)) return false;
    }
  }
  return true;
}

Index Collider::first_collision(const Rows& qs, double step) const {
  // Most collisions show at a knot, which spares the sweep.
  for (Index k = 0; k < qs.rows(); ++k) {
    if (!is_free(qs.row(k))) return k;
  }
  for (Index k = 0; k + 1 < qs.rows(); ++k) {
    if (!segment_is_free(qs.row(k), qs.row(k + 1), step)) return k;
  }
  return -1;
}

double Collider::penalty(const VectorView& q, Margins margins, Workspace& work) const {
  double sum = 0;
  visit(q, margins, work, [&](const Contact& contact) {
    const double shortfall = (contact.self ? margins.self : margins.scene) - contact.distance;
    sum += shortfall * shortfall;
    return true;
  });
  return sum / 2;
}

void Collider::penalty_derivatives(const VectorView& q, Margins margins, Workspace& work, Eigen::Ref<Vector> gradient,
                                   Eigen::Ref<Matrix> hessian) const {
  gradient.setZero();
  hessian.setZero();
  visit(q, margins, work, [&](const Contact& contact) {
    const Vector3& centre = work.centres[contact.sphere];
    const Vector3 normal = contact.self ? Obstacle::unit(centre - work.centres[contact.other])
                                        : obstacles_[contact.other].normal(centre);
    work.row.setZero(kinematics.nv);
    kinematics.project(work.poses, spheres_[contact.sphere].joint, centre, normal, Vector3::Zero(), work.row);
    if (contact.self) {
      kinematics.project(work.poses, spheres_[contact.other].joint, centre, -normal, Vector3::Zero(), work.row);
    }
    gradient -= ((contact.self ? margins.self : margins.scene) - contact.distance) * work.row;
    hessian.noalias() += work.row * work.row.transpose();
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
