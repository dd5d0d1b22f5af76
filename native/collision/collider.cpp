// Setting a collider up, and the cost on its spheres.
#include "collision/collider.hpp"

namespace motionmem {

namespace {
constexpr double kRounding = 4e-6;  // the screen's error, relative to the lengths involved, with room to spare
constexpr double kLargestCoordinate = 1e3;  // beyond it, single precision is too coarse to screen with
constexpr int kObstaclesInLeaf = 4;
constexpr double kAllowanceReach = 0.08;  // m that a sphere moves, beyond twice its overlap, until its allowance is gone

Rows with_links(const Rows& spheres) {
  require_size(spheres.cols(), 5, "a sphere's row");
  return (Rows(spheres.rows(), 7) << spheres, Rows::Zero(spheres.rows(), 2)).finished();
}

std::shared_ptr<const Elements> element_at(const ElementList& elements, Index row) {
  return elements.empty() ? nullptr : elements.at(row);
}
}  // namespace

Collider::Collider(const Kinematics& kinematics, const Rows& spheres, const Rows& pairs)
    : kinematics(kinematics), joints_(kinematics.for_screen()) {
  set_robot(with_links(spheres), pairs, pairs, Rows(0, 1 + Obstacle::kColumns), {});
}

void Collider::set_robot(const Rows& table, const Rows& pairs, const Rows& screen_pairs, const Rows& shapes,
                         const ElementList& elements) {
  require_size(table.cols(), 7, "a sphere's row");
  require_size(shapes.cols(), 1 + Obstacle::kColumns, "a shape's row");
  std::vector<Sphere> spheres;
  std::vector<int> link_of;
  std::vector<std::vector<Obstacle>> shapes_of;
  for (const auto& row : table.rowwise()) {
    spheres.push_back({int(row[0]), row.segment<3>(1), row[4], row[5]});
    link_of.push_back(std::max(int(row[6]), 0));
    shapes_of.resize(std::max<std::size_t>(shapes_of.size(), link_of.back() + 1));
  }
  for (Index i = 0; i < shapes.rows(); ++i) shapes_of.at(shapes(i, 0)).emplace_back(&shapes(i, 1), element_at(elements, i));
  SphereTree tree(spheres, kinematics.size());
  PairTree cost_pairs(tree, pairs), check_pairs(tree, screen_pairs);

  // Nothing is changed until nothing can throw.
  spheres_ = std::move(spheres);
  link_of_ = std::move(link_of);
  shapes_of_ = std::move(shapes_of);
  tree_ = std::move(tree);
  cost_pairs_ = std::move(cost_pairs);
  check_pairs_ = std::move(check_pairs);
  levers_ = Levers(kinematics, spheres_, check_pairs_.bodies);
  allowed_.clear();
  allowances_.assign(spheres_.size(), {});
  robot_size_ = 0;
  for (const auto& node : tree_.nodes) robot_size_ = std::max(robot_size_, node.bound.centre.norm() + node.bound.radius);
  for (const screen::Joint& joint : joints_) robot_size_ += Eigen::Vector3f(joint.origin).norm();
}

void Collider::set_obstacles(const Rows& table, const ElementList& elements) {
  require_size(table.cols(), Obstacle::kColumns, "an obstacle's row");
  if (!table.allFinite()) throw std::invalid_argument("an obstacle's row must be finite");
  std::vector<Obstacle> obstacles;
  obstacles.reserve(table.rows());
  for (Index o = 0; o < table.rows(); ++o) obstacles.emplace_back(&table(o, 0), element_at(elements, o));
  obstacles_ = std::move(obstacles);
  obstacle_tree_ = BoxTree(obstacles_.size(), kObstaclesInLeaf, [&](int o) { return obstacles_[o].bounds(); });
  solids_.clear();
  scene_size_ = table.rows() > 0 ? table.middleCols<6>(1).cwiseAbs().maxCoeff() : 0;
  for (const Obstacle& obstacle : obstacles_) {
    solids_.push_back(obstacle.for_screen());
    if (obstacle.elements) scene_size_ = std::max({scene_size_, obstacle.core().min().norm(), obstacle.core().max().norm()});
  }
  allowed_.clear();
  for (auto& each : allowances_) each.clear();
}

void Collider::allow_contacts(const Rows& pairs) {
  require_size(pairs.cols(), 2, "an allowed contact");
  allowed_.assign(shapes_of_.size() * obstacles_.size(), false);
  for (const auto& pair : pairs.rowwise()) allowed_.at(pair[0] * obstacles_.size() + pair[1]) = true;
}

void Collider::allow_near(const Rows& qs, const Margins& clearance) {
  for (auto& each : allowances_) each.clear();
  std::vector<std::pair<int, Allowance>> found;
  Touching near;
  for (Index row = 0; row < qs.rows(); ++row) {
    find(qs.row(row), clearance, near);
    if (near.contacts.empty() || !is_free(qs.row(row))) continue;
    for (const Contact& contact : near.contacts) {
      const double depth = clearance.of(contact) - contact.distance;
      found.push_back({contact.sphere, {contact.other, contact.self, spheres_[contact.sphere].at(near.poses), depth}});
    }
  }
  for (const auto& [sphere, allowance] : found) allowances_[sphere].push_back(allowance);
}

// Between two of the robot's own spheres it holds everywhere, since they move together.
double Collider::allowance(const Contact& contact, const Vector3& centre, Vector3* gradient) const {
  double most = 0;
  for (const Allowance& each : allowances_[contact.sphere]) {
    if (each.other != contact.other || each.self != contact.self) continue;
    const Vector3 offset = each.self ? Vector3::Zero() : Vector3(centre - each.centre);
    const double reach = kAllowanceReach + 2 * each.depth, left = 1 - offset.squaredNorm() / (reach * reach);
    if (left <= 0 || each.depth * left * left <= most) continue;
    most = each.depth * left * left;
    if (gradient) *gradient = -4 * each.depth * left / (reach * reach) * offset;
  }
  return most;
}

bool Collider::refine(Contact& contact, const Vector3& centre, const Margins& margins) const {
  const double margin = margins.of(contact) + rounding(10);
  if (!contact.self && obstacles_[contact.other].is_rough()) {
    const double radius = spheres_[contact.sphere].radius + spheres_[contact.sphere].padding;
    contact.distance = obstacles_[contact.other].smooth_distance(centre, radius + margin + 1e-9) - radius;
  }
  contact.distance += allowance(contact, centre);
  return contact.distance < margin;
}

double Collider::rounding(double largest) const { return kRounding * ((1 + robot_size_) * (1 + largest) + scene_size_); }

bool Collider::screen(const Eigen::Ref<const Rows>& qs, const Margins& margins, Use use, const float* extras, void* context,
                      bool (*report)(void*, const screen::Find&)) const {
  require_size(qs.cols(), kinematics.nq, "q");
  if (qs.size() == 0) return true;
  require_size(qs.outerStride(), qs.cols(), "a row's stride");
  const PairTree& pairs = use == Use::Cost ? cost_pairs_ : check_pairs_;
  const double largest = qs.cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
  if (!(std::max(largest, scene_size_) < kLargestCoordinate)) {
    const double extra = extras ? *std::max_element(extras, extras + joints_.size() + pairs.bodies.size()) : 0;
    Poses poses;
    for (Index row = 0; row < qs.rows(); ++row) {
      const auto pass_on = [&](const Contact& contact, Margins&) {
        const float distance = contact.distance;
        const Eigen::Vector3f centre = spheres_[contact.sphere].at(poses).cast<float>();
        return report(context, {contact.sphere, contact.other, contact.self, row, 1, &distance, centre.data(), 1});
      };
      if (!visit(qs.row(row), {margins.scene + extra, margins.self + extra}, use, poses, pass_on)) return false;
    }
    return true;
  }

  const auto span = [](const auto& items) {
    return screen::Span<std::decay_t<decltype(items[0])>>{items.data(), int(items.size())};
  };
  const screen::World world{int(kinematics.nq), span(joints_), span(tree_.balls), span(pairs.nodes),
                            span(obstacle_tree_.nodes), obstacle_tree_.order.data(), solids_.data()};
  const double error = rounding(largest);
  static thread_local dense::Scratch lanes;
  auto scratch = lanes(screen::kMostLanes / 2, 12 * joints_.size() + 4 * tree_.balls.size());
  return dense::kernels->screen(world, {qs.data(), qs.rows(), float(margins.scene + error), float(margins.self + error), extras,
                                        use == Use::Check, reinterpret_cast<float*>(scratch.data()), report, context});
}

void Collider::find(const VectorView& q, const Margins& margins, Touching& touching) const {
  touching.contacts.clear();
  visit(q, margins, Use::Cost, touching.poses, [&](Contact contact, Margins&) {
    if (!allowances_[contact.sphere].empty()) contact.distance += allowance(contact, spheres_[contact.sphere].at(touching.poses));
    if (contact.distance < margins.of(contact)) touching.contacts.push_back(contact);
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
    const Vector3 centre = sphere.at(poses);
    if (contact.self) {
      const Sphere& other = spheres_[contact.other];
      contact.distance = (centre - other.at(poses)).norm() - (sphere.radius + other.radius);
    } else {
      const double radius = sphere.radius + sphere.padding;
      contact.distance = obstacles_[contact.other].smooth_distance(centre, radius + margins.scene + 1e-9) - radius;
    }
    contact.distance += allowance(contact, centre);
    if (contact.distance < margins.of(contact)) *kept++ = contact;
  }
  contacts.erase(kept, contacts.end());
}

void Collider::gradient(const Contact& contact, const Poses& poses, Eigen::Ref<Vector> result) const {
  const Sphere& sphere = spheres_[contact.sphere];
  const Vector3 centre = sphere.at(poses);
  Vector3 normal = Vector3::Zero();
  allowance(contact, centre, &normal);
  normal += contact.self ? Obstacle::unit(centre - spheres_[contact.other].at(poses)) : obstacles_[contact.other].normal(centre);
  result.setZero();
  kinematics.project(poses, sphere.joint, centre, normal, Vector3::Zero(), result);
  if (contact.self) kinematics.project(poses, spheres_[contact.other].joint, centre, -normal, Vector3::Zero(), result);
}

Contact Collider::nearest(const VectorView& q, bool with_self) const {
  static thread_local Poses poses;
  Contact best;
  visit(q, {kInfinity, with_self ? kInfinity : -kInfinity}, Use::Cost, poses, [&](const Contact& contact, Margins& margins) {
    best = contact;
    margins = {best.distance, std::min(margins.self, best.distance)};
    return true;
  });
  return best;
}

Rows Collider::centres(const VectorView& q) const {
  require_size(q.size(), kinematics.nq, "q");
  Poses poses;
  kinematics.place(q, poses);
  Rows result(spheres_.size(), 3);
  for (Index s = 0; s < result.rows(); ++s) result.row(s) = spheres_[s].at(poses);
  return result;
}

Vector Collider::point_distances(const Rows& points) const {
  require_size(points.cols(), 3, "a point");
  Vector result = Vector::Constant(points.rows(), kInfinity);
  for (Index i = 0; i < points.rows(); ++i) {
    const Vector3 point = points.row(i);
    double& least = result[i];
    obstacle_tree_.search(
        point, [&](const screen::Box&, double squared) { return squared <= std::max(least, 0.0) * least; },
        [&](int position) {
          least = std::min(least, obstacles_[obstacle_tree_.order[position]].smooth_distance(point, least));
          return true;
        });
  }
  return result;
}

}  // namespace motionmem
