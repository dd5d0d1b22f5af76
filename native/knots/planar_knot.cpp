#include "knots/planar_knot.hpp"

#include <crocoddyl/core/states/euclidean.hpp>

namespace motionmem::planar {

namespace {
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();
constexpr double kHingeReach = 20;  // roundings from its bound, beyond which an inequality costs nothing

Index inequality_count(const Rules& rules) {
  return rules.clearances.rows() + (rules.clearances.col(1).array() > 0).count() + 2 * rules.mechanism.bodies.size() + 2 * rules.limits.rows();
}

// The cost of an inequality as a hinge, with its first two derivatives.
Vector3 hinge(const Rules& rules, double value, double lower, double upper) {
  Vector3 sum = Vector3::Zero();
  for (const auto& [sign, excess] : {std::pair(-1.0, lower - value), std::pair(1.0, value - upper)}) {
    if (!(excess > -kHingeReach * rules.rounding)) continue;
    const double root = std::sqrt(excess * excess + rules.rounding * rules.rounding), square = std::pow((root + excess) / 2, 2);
    sum += square * Vector3(0.5, sign / root, (2 - excess / root) / (root * root));
  }
  return rules.stiffness * sum;
}
}  // namespace

Rules::Rules(const Mechanism& mechanism, const Rows& limits, const Rows& clearances) : mechanism(mechanism), limits(limits), clearances(clearances) {
  require_size(limits.rows(), mechanism.tree.size() - kBase, "limits");
  require_size(limits.cols(), 4, "a motor's limits");
  require_size(clearances.rows(), mechanism.points.size(), "clearances");
  require_size(clearances.cols(), 2, "a point's clearances");
}

struct Knot::Data : crocoddyl::ActionDataAbstract {
  explicit Data(Knot* model) : ActionDataAbstractTpl(model) {}

  Step step;
  bool solved = false;
  Vector outputs, values, slope;
  Rows outputs_by, gradients, rooted;
  Matrix curvature;
};

Knot::Knot(const Rules& rules)
    : ActionModelAbstractTpl(std::make_shared<crocoddyl::StateVector>(3 * rules.mechanism.tree.size() - kBase), rules.limits.rows(), 0,
                             rules.stiffness > 0 ? 0 : inequality_count(rules)),
      rules_(rules),
      weights_(Vector::Zero(state_->get_nx() + nu_ + rules.clearances.rows())),
      reference_(Vector::Zero(state_->get_nx() - nu_)),
      inequalities_(inequality_count(rules)) {
  set_u_lb(-rules.limits.col(3));
  set_u_ub(rules.limits.col(3));
  set_step(Vector::Zero(rules.clearances.rows()), 1, 1);
}

void Knot::set_step(const VectorView& modes, double dt, double kick) {
  settings_.set(rules_.mechanism, modes, dt, kick);
  list_inequalities();
  for (std::size_t i = 0; i < ng_; ++i) {
    g_lb_[i] = inequalities_[i].lower;
    g_ub_[i] = inequalities_[i].upper;
  }
}

void Knot::set_cost(const VectorView& weights, const VectorView& reference) {
  require_size(weights.size(), weights_.size(), "a knot's weights");
  require_size(reference.size(), reference_.size(), "a knot's reference");
  weights_ = weights;
  reference_ = reference;
}

// Every schedule has the same number of rows. Those that a mode does not need have no bounds.
void Knot::list_inequalities() {
  const Mechanism& mechanism = rules_.mechanism;
  const Index points = mechanism.points.size(), heights = settings_.unknowns, slips = heights + points;
  const Index positions = slips + mechanism.bodies.size();
  const double scale = 1 / rules_.length;
  auto next = inequalities_.begin();
  const auto add = [&](std::initializer_list<std::pair<Index, double>> terms, double lower, double upper = kInfinity) -> Inequality& {
    next->terms = terms;
    next->lower = lower + rules_.margin;
    next->upper = upper - rules_.margin;
    return *next++;
  };

  for (Index i = 0; i < points; ++i) {
    const double least = scale * rules_.clearances(i, 0), lift = scale * rules_.clearances(i, 1) / settings_.dt;
    const Index slip = slips + mechanism.points[i].body;
    if (settings_.normal[i] >= 0) {
      add({{settings_.normal[i], 1}}, 0, rules_.peak_force);
      if (rules_.clearances(i, 1) > 0) add({}, -kInfinity);
    } else {
      add({{heights + i, scale}, {slip, lift}}, least);
      if (rules_.clearances(i, 1) > 0) add({{heights + i, scale}, {slip, -lift}}, least);
    }
  }
  for (int b = 0; b < int(mechanism.bodies.size()); ++b) {
    for (const auto& [sign, sliding] : {std::pair(1.0, kSlidingForward), std::pair(-1.0, kSlidingBackward)}) {
      if (settings_.body_modes[b] == sliding) {
        add({{slips + b, sign * scale}}, scale * rules_.least_slip);
      } else if (settings_.body_modes[b] == kSticking) {
        Inequality& cone = add({{settings_.tangential[b], sign}}, 0);
        for (Index i = 0; i < points; ++i) {
          if (settings_.normal[i] >= 0 && mechanism.points[i].body == b) cone.terms.emplace_back(settings_.normal[i], mechanism.friction);
        }
      } else {
        add({}, -kInfinity);
      }
    }
  }
  for (Index j = 0; j < rules_.limits.rows(); ++j) {
    add({{positions + kBase + j, 1}}, rules_.limits(j, 0), rules_.limits(j, 1));
    add({{kBase + j, 1}}, -rules_.limits(j, 2), rules_.limits(j, 2));
  }
}

Knot::Data& Knot::own(const DataPtr& data, const VectorView& x) const {
  require_size(x.size(), state_->get_nx(), "x");
  Data* found = dynamic_cast<Data*>(data.get());
  if (!found || found->Lx.size() != x.size() || found->g.size() != Index(ng_)) throw std::invalid_argument("the data is another model's");
  return *found;
}

void Knot::calc(const DataPtr& data, const VectorView& x) {
  const Index size = reference_.size();
  own(data, x).xnext = x;
  data->cost = weights_.head(size).dot((x.head(size) - reference_).cwiseAbs2()) / 2;
}

void Knot::calcDiff(const DataPtr& data, const VectorView& x) {
  const Index size = reference_.size();
  own(data, x).Lx.setZero();
  data->Lx.head(size) = weights_.head(size).cwiseProduct(x.head(size) - reference_);
  data->Lxx.setZero();
  data->Lxx.diagonal().head(size) = weights_.head(size);
}

void Knot::calc(const DataPtr& data, const VectorView& x, const VectorView& u) {
  require_size(u.size(), nu_, "u");
  calc(data, x);
  Data& d = static_cast<Data&>(*data);
  const Index m = nu_, n = m + kBase;
  const Step& step = d.step;
  d.solved = d.step.solve(rules_.mechanism, settings_, x.head(n), x.segment(n, n), u);
  if (!d.solved) {
    d.xnext.setConstant(d.cost = kNotANumber);
    return;
  }
  d.xnext << step.next_q, step.unknowns.head(n), u;
  d.outputs.resize(step.unknowns.size() + step.gaps.size() + n);
  d.outputs << step.unknowns, step.gaps, step.next_q;

  d.cost += (weights_.segment(2 * n, m).dot((u - x.tail(m)).cwiseAbs2()) + weights_.segment(2 * n + m, m).dot(u.cwiseAbs2())) / 2;
  for (std::size_t i = 0; i < settings_.normal.size(); ++i) {
    if (settings_.normal[i] >= 0) d.cost += weights_[2 * (n + m) + i] * std::pow(step.unknowns[settings_.normal[i]], 2) / 2;
  }
  d.values.setZero(inequalities_.size());
  for (Index i = 0; i < d.values.size(); ++i) {
    const Inequality& row = inequalities_[i];
    for (const auto& [output, factor] : row.terms) d.values[i] += factor * d.outputs[output];
    if (ng_ == 0) d.cost += hinge(rules_, d.values[i], row.lower, row.upper)[0];
  }
  d.g = d.values.head(ng_);
}

void Knot::calcDiff(const DataPtr& data, const VectorView& x, const VectorView& u) {
  require_size(u.size(), nu_, "u");
  calcDiff(data, x);
  Data& d = static_cast<Data&>(*data);
  if (!d.solved || d.step.unknowns.size() != settings_.unknowns) return void(d.Lx.setConstant(kNotANumber));
  const Index m = nu_, n = m + kBase, width = 2 * n + m;
  const Step& step = d.step;
  d.step.differentiate(rules_.mechanism, settings_);
  d.Fx.topLeftCorner(2 * n, 2 * n) << step.next_q_by.leftCols(2 * n), step.unknowns_by.topLeftCorner(n, 2 * n);
  d.Fu << step.next_q_by.rightCols(m), step.unknowns_by.topRightCorner(n, m), Matrix::Identity(m, m);

  d.outputs_by.resize(d.outputs.size(), width);
  d.outputs_by << step.unknowns_by, step.gaps_by, step.next_q_by;
  d.gradients.setZero(inequalities_.size(), width);
  for (Index i = 0; i < d.gradients.rows(); ++i) {
    for (const auto& [output, factor] : inequalities_[i].terms) d.gradients.row(i) += factor * d.outputs_by.row(output);
  }
  d.Gx.leftCols(2 * n) = d.gradients.topLeftCorner(ng_, 2 * n);
  d.Gu = d.gradients.topRightCorner(ng_, m);

  // The Gauss-Newton terms, by (q, v, u).
  Index count = 0;
  d.slope.setZero(width);
  d.rooted.resize(settings_.normal.size() + inequalities_.size(), width);
  const auto add = [&](const auto& gradient, double slope, double curvature) {
    if (!(curvature > 0)) return;
    d.slope += slope * gradient.transpose();
    d.rooted.row(count++) = std::sqrt(curvature) * gradient;
  };
  for (std::size_t i = 0; i < settings_.normal.size(); ++i) {
    const double weight = weights_[2 * (n + m) + i];
    if (const int at = settings_.normal[i]; at >= 0) add(step.unknowns_by.row(at), weight * step.unknowns[at], weight);
  }
  for (Index i = 0; ng_ == 0 && i < d.values.size(); ++i) {
    const Vector3 cost = hinge(rules_, d.values[i], inequalities_[i].lower, inequalities_[i].upper);
    add(d.gradients.row(i), cost[1], cost[2]);
  }
  d.curvature.noalias() = d.rooted.topRows(count).transpose() * d.rooted.topRows(count);

  const auto smoothing = weights_.segment(2 * n, m), effort = weights_.segment(2 * n + m, m);
  d.Lx.head(2 * n) += d.slope.head(2 * n);
  d.Lx.tail(m) = smoothing.cwiseProduct(x.tail(m) - u);
  d.Lu = d.slope.tail(m) + effort.cwiseProduct(u) - d.Lx.tail(m);
  d.Lxx.topLeftCorner(2 * n, 2 * n) += d.curvature.topLeftCorner(2 * n, 2 * n);
  d.Lxx.diagonal().tail(m) = smoothing;
  d.Lxu.topRows(2 * n) = d.curvature.topRightCorner(2 * n, m);
  d.Lxu.bottomRows(m).diagonal() = -smoothing;
  d.Luu = d.curvature.bottomRightCorner(m, m);
  d.Luu.diagonal() += smoothing + effort;
}

Knot::DataPtr Knot::createData() { return std::make_shared<Data>(this); }

bool Knot::checkData(const DataPtr& data) { return dynamic_cast<Data*>(data.get()) != nullptr; }

Rows contact_forces(const Mechanism& mechanism, const Rows& modes, const Rows& times, const Rows& xs, const Rows& us) {
  const Index n = mechanism.tree.size(), steps = modes.rows();
  require_size(times.rows(), steps, "times");
  require_size(times.cols(), 2, "a step's times");
  require_size(xs.rows(), steps + 1, "xs");
  require_size(xs.cols(), 3 * n - kBase, "a state");
  require_size(us.rows(), steps, "us");
  require_size(us.cols(), n - kBase, "a control");
  Rows forces = Rows::Zero(steps, 2 * modes.cols());
  StepSettings settings;
  Step step;
  for (Index k = 0; k < steps; ++k) {
    settings.set(mechanism, modes.row(k), times(k, 0), times(k, 1));
    if (!step.solve(mechanism, settings, xs.row(k).head(n), xs.row(k).segment(n, n), us.row(k))) {
      forces.row(k).setConstant(kNotANumber);
      continue;
    }
    for (Index i = 0; i < modes.cols(); ++i) {
      if (settings.normal[i] >= 0) forces.row(k).segment<2>(2 * i) << step.friction(mechanism, settings, i), step.unknowns[settings.normal[i]];
    }
  }
  return mechanism.weight * forces;
}

}  // namespace motionmem::planar
