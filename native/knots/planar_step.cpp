#include "knots/planar_step.hpp"

#include <algorithm>
#include <utility>

namespace motionmem::planar {

namespace {
constexpr int kMostNewtonSteps = 20;
constexpr double kSolvedChange = 1e-9;  // of a speed, or of a force in body weights
constexpr double kStaleChange = 0.03;   // after a larger one, the Jacobian is computed again

// Friction per unit of normal force, over its coefficient.
double drag(Mode mode) { return mode == kSlidingForward ? -1 : mode == kSlidingBackward ? 1 : 0; }
}  // namespace

Mechanism::Mechanism(const Rows& joints, const Rows& table, double gravity, double friction, double compliance)
    : tree(joints, gravity), friction(friction), compliance(compliance) {
  if (tree.size() <= kBase) throw std::invalid_argument("a planar robot needs a joint besides its base's three");
  require_size(table.cols(), 3, "a point's row");
  for (const Joint& joint : tree.joints) weight += gravity * joint.mass;
  for (const auto row : table.rowwise()) {
    if (!(row[0] >= 0 && row[0] < tree.size())) throw std::invalid_argument("a point is on a joint that does not exist");
    const int joint = row[0], body = std::find(bodies.begin(), bodies.end(), joint) - bodies.begin();
    if (body == int(bodies.size())) bodies.push_back(joint);
    points.push_back({joint, body, {row[1], row[2]}});
  }
}

void StepSettings::set(const Mechanism& mechanism, const VectorView& modes, double new_dt, double new_kick) {
  require_size(modes.size(), mechanism.points.size(), "a step's modes");
  dt = new_dt;
  kick = new_kick;
  unknowns = mechanism.tree.size();
  body_modes.assign(mechanism.bodies.size(), kFree);
  normal.assign(modes.size(), -1);
  for (Index i = 0; i < modes.size(); ++i) {
    if (!(modes[i] >= kFree && modes[i] <= kSlidingBackward)) throw std::invalid_argument("a mode must be 0, 1, 2 or 3");
    if (int(modes[i]) == kFree) continue;
    body_modes[mechanism.points[i].body] = Mode(modes[i]);
    normal[i] = unknowns++;
  }
  tangential.clear();
  for (const Mode mode : body_modes) tangential.push_back(mode == kSticking ? unknowns++ : -1);
}

bool Step::solve(const Mechanism& mechanism, const StepSettings& settings, const VectorView& q, const VectorView& v, const VectorView& u) {
  const Index n = q.size();
  before_.set(mechanism.tree, q);
  set_directions(mechanism, settings);
  unknowns.setZero(settings.unknowns);
  unknowns.head(n) = v;
  double size = kInfinity;
  bool stale = true;
  for (int number = 0; number < kMostNewtonSteps; ++number) {
    evaluate(mechanism, settings, q, v, u);
    if (stale) factorise(mechanism, settings);
    change_ = factors_.solve(residual_);
    const double before = std::exchange(size, change_.lpNorm<Eigen::Infinity>());
    if (!change_.allFinite()) return false;
    if (size < kSolvedChange) return true;
    unknowns -= change_;
    stale = size > kStaleChange || size > kStaleChange * before;
  }
  return false;
}

// The generalised force of each unknown contact force, per body weight.
void Step::set_directions(const Mechanism& mechanism, const StepSettings& settings) {
  const Tree& tree = mechanism.tree;
  const Index n = tree.size(), points = mechanism.points.size();
  directions_.setZero(n, settings.unknowns - n);
  held_.resize(settings.unknowns - n);
  for (Index i = 0; i < points; ++i) {
    if (settings.normal[i] < 0) continue;
    const Mechanism::Point& point = mechanism.points[i];
    const Vector3 wrench(before_.point(point.joint, point.place).x(), mechanism.friction * drag(settings.body_modes[point.body]), 1);
    held_[settings.normal[i] - n] = i;
    for (int j = point.joint; j >= 0; j = tree.joints[j].parent) directions_(j, settings.normal[i] - n) = before_.twist(j).dot(wrench);
  }
  for (std::size_t b = 0; b < mechanism.bodies.size(); ++b) {
    if (settings.tangential[b] < 0) continue;
    held_[settings.tangential[b] - n] = points + b;
    for (int j = mechanism.bodies[b]; j >= 0; j = tree.joints[j].parent) directions_(j, settings.tangential[b] - n) = before_.twist(j)[1];
  }
  directions_ *= mechanism.weight;
}

void Step::evaluate(const Mechanism& mechanism, const StepSettings& settings, const VectorView& q, const VectorView& v, const VectorView& u) {
  const Index n = q.size(), forces = held_.size();
  next_q = q + settings.dt * unknowns.head(n);
  mean_ = (unknowns.head(n) + v) / 2;
  acceleration_ = (unknowns.head(n) - v) / settings.kick;
  after_.set(mechanism.tree, next_q);
  dynamics_.evaluate(mechanism.tree, before_, mean_, acceleration_);

  gaps.resize(mechanism.points.size() + mechanism.bodies.size());
  Index row = 0;
  for (const Mechanism::Point& point : mechanism.points) gaps[row++] = after_.point(point.joint, point.place).y();
  for (const int joint : mechanism.bodies) {
    const Vector2 from = before_.point(joint, Vector2::Zero()), to = after_.point(joint, Vector2::Zero());
    gaps[row++] = to.x() - from.x() + std::tan((after_.angle(joint) - before_.angle(joint)) / 2) * (from.y() + to.y());
  }

  residual_.resize(settings.unknowns);
  residual_.head(n) = dynamics_.torques - directions_.lazyProduct(unknowns.tail(forces));
  residual_.segment(kBase, u.size()) -= u;
  for (Index i = 0; i < forces; ++i) residual_[n + i] = gaps[held_[i]] + mechanism.compliance * unknowns[n + i];
}

void Step::factorise(const Mechanism& mechanism, const StepSettings& settings) {
  const Tree& tree = mechanism.tree;
  const Index n = tree.size(), forces = held_.size();
  dynamics_.differentiate(tree, before_);
  gaps_by_before_.setZero(gaps.size(), n);
  gaps_by_after_.setZero(gaps.size(), n);
  Index row = 0;
  for (const Mechanism::Point& point : mechanism.points) {
    const Vector2 to = after_.point(point.joint, point.place);
    for (int j = point.joint; j >= 0; j = tree.joints[j].parent) gaps_by_after_(row, j) = after_.velocity(j, to).y();
    ++row;
  }
  for (const int joint : mechanism.bodies) {
    const Vector2 from = before_.point(joint, Vector2::Zero()), to = after_.point(joint, Vector2::Zero());
    const double tangent = std::tan((after_.angle(joint) - before_.angle(joint)) / 2);
    const double lever = (1 + tangent * tangent) * (from.y() + to.y()) / 2;
    for (int j = joint; j >= 0; j = tree.joints[j].parent) {
      gaps_by_after_(row, j) = after_.velocity(j, to).dot(Vector2(1, tangent)) + lever * tree.joints[j].spin;
      gaps_by_before_(row, j) = before_.velocity(j, from).dot(Vector2(-1, tangent)) - lever * tree.joints[j].spin;
    }
    ++row;
  }

  jacobian_.setZero(settings.unknowns, settings.unknowns);
  jacobian_.topLeftCorner(n, n) = dynamics_.by_a / settings.kick + dynamics_.by_v / 2;
  jacobian_.topRightCorner(n, forces) = -directions_;
  jacobian_.diagonal().tail(forces).setConstant(mechanism.compliance);
  for (Index i = 0; i < forces; ++i) jacobian_.row(n + i).head(n) = settings.dt * gaps_by_after_.row(held_[i]);
  factors_.compute(jacobian_);
}

void Step::differentiate(const Mechanism& mechanism, const StepSettings& settings) {
  const Tree& tree = mechanism.tree;
  const Index n = tree.size(), m = n - kBase;
  factorise(mechanism, settings);
  partials_.setZero(settings.unknowns, 2 * n + m);
  partials_.topLeftCorner(n, n) = dynamics_.by_q;
  partials_.block(0, n, n, n) = dynamics_.by_v / 2 - dynamics_.by_a / settings.kick;
  partials_.block(kBase, 2 * n, m, m).diagonal().setConstant(-1);
  for (std::size_t i = 0; i < held_.size(); ++i) partials_.row(n + i).head(n) = gaps_by_before_.row(held_[i]) + gaps_by_after_.row(held_[i]);

  // A contact's wrench meets twists that move with q, and its point moves along the floor.
  for (std::size_t i = 0; i < mechanism.points.size(); ++i) {
    if (settings.normal[i] < 0) continue;
    const Mechanism::Point& point = mechanism.points[i];
    const Vector2 place = before_.point(point.joint, point.place);
    const double normal = mechanism.weight * unknowns[settings.normal[i]];
    const Vector3 wrench(normal * place.x(), mechanism.weight * friction(mechanism, settings, i), normal);
    for (int j = point.joint; j >= 0; j = tree.joints[j].parent) {
      for (int l = point.joint; l >= 0; l = tree.joints[l].parent) {
        partials_(j, l) -= tree.joints[j].spin * normal * before_.velocity(l, place).x();
        if (l < j) partials_(j, l) -= cross(before_.twist(l), before_.twist(j)).dot(wrench);
      }
    }
  }

  solved_ = factors_.solve(partials_);
  unknowns_by = -solved_;
  next_q_by = settings.dt * unknowns_by.topRows(n);
  next_q_by.diagonal().array() += 1;
  gaps_by.setZero(gaps.size(), 2 * n + m);
  gaps_by.leftCols(n) = gaps_by_before_;
  for (Index row = 0; row < gaps.size(); ++row) {
    for (Index j = 0; j < n; ++j) {
      if (gaps_by_after_(row, j) != 0) gaps_by.row(row) += gaps_by_after_(row, j) * next_q_by.row(j);
    }
  }
}

double Step::friction(const Mechanism& mechanism, const StepSettings& settings, Index point) const {
  const int body = mechanism.points[point].body;
  const double normal = unknowns[settings.normal[point]];
  if (settings.tangential[body] < 0) return mechanism.friction * drag(settings.body_modes[body]) * normal;
  const auto share = [&](Index i) { return std::max(unknowns[settings.normal[i]], 1e-12); };
  double total = 0;
  for (std::size_t i = 0; i < mechanism.points.size(); ++i) {
    if (settings.normal[i] >= 0 && mechanism.points[i].body == body) total += share(i);
  }
  return unknowns[settings.tangential[body]] * share(point) / total;
}

}  // namespace motionmem::planar
