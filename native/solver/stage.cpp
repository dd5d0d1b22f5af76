#include "solver/stage.hpp"

#include "solver/defects.hpp"

namespace motionmem {

namespace {
constexpr double kUnbounded = 1e20;   // people write the largest double for a bound that is absent
constexpr double kNoAuthority = 1e-9;  // the share of an equality's gradient under which the control has no hold on it

void copy_gradients(Eigen::Ref<Matrix> columns, const Matrix& by_state, const Matrix& by_control, Index ndx) {
  const Index count = columns.cols(), nu = columns.rows() - ndx;
  if (count == 0) return;
  if (by_state.rows() < count || by_state.cols() != ndx || (nu > 0 && (by_control.rows() < count || by_control.cols() != nu))) {
    throw std::invalid_argument("a knot's Gx, Gu, Hx or Hu does not have a row for each constraint");
  }
  columns.topRows(ndx) = by_state.topRows(count).transpose();
  if (nu > 0) columns.bottomRows(nu) = by_control.topRows(count).transpose();
}
}  // namespace

void Stage::add(Penalty penalty, double residual, double lower, double upper) {
  penalty.pinned = penalty.general() && lower == upper;
  for (const auto& [sign, bound] : {std::pair(1.0, upper), std::pair(-1.0, lower)}) {
    if (!(std::abs(bound) < kUnbounded)) continue;
    Penalty& added = penalties.emplace_back(penalty);
    added.sign = sign;
    added.bound = bound;
    added.value = sign * (residual - bound);
    // A residual that sits on two equal bounds is in the knot's derivatives only once.
    const bool held = added.value > 0 || (added.value == 0 && (sign > 0 || lower != upper));
    added.held_slope = held && penalty.kind == Penalty::kBarrier ? penalty.weight * added.value : 0;
    added.held_curvature = held ? penalty.held_curvature : 0;
    if (penalty.pinned) break;
  }
}

void Stage::linearise(const Knots& knots, std::size_t t, bool terminal, const VectorView& u, double tolerance, bool remember) {
  const crocoddyl::ActionModelAbstract& model = knots.model(t);
  const crocoddyl::ActionDataAbstract& data = knots.data(t);
  const Index ndx = data.Lx.size(), nu = u.size();
  const auto [ng, nh] = ConstraintSizes(model, data, terminal);
  were_on_.clear();
  for (std::size_t i = 0; remember && i < penalties.size(); ++i) were_on_.push_back(penalties[i].on);
  penalties.clear();
  exact.clear();
  step.setZero(ndx + nu);

  const Barriers& listed = knots.barriers(t);
  for (const Barrier& barrier : listed.rows) {
    Penalty penalty{Penalty::kBarrier};
    penalty.coordinate = barrier.coordinate;
    if (barrier.coordinate < 0) penalty.gradient = listed.columns.data() + barrier.column * listed.size;
    penalty.weight = barrier.weight;
    penalty.held_curvature = barrier.curvature;
    if (barrier.weight > 0) add(penalty, barrier.value, barrier.lower, barrier.upper);
  }
  first_bound = penalties.size();
  for (Index i = 0; i < nu; ++i) {
    Penalty penalty{Penalty::kBound};
    penalty.coordinate = ndx + i;
    add(penalty, u[i], model.get_u_lb()[i], model.get_u_ub()[i]);
  }

  first_constraint = penalties.size();
  gradients.resize(ndx + nu, ng + nh);
  copy_gradients(gradients.leftCols(ng), data.Gx, data.Gu, ndx);
  copy_gradients(gradients.rightCols(nh), data.Hx, data.Hu, ndx);
  for (Index column = 0; column < ng + nh; ++column) {
    const auto gradient = gradients.col(column);
    Penalty penalty{column < ng ? Penalty::kInequality : Penalty::kEquality};
    penalty.index = column < ng ? column : column - ng;
    penalty.gradient = gradient.data();
    if (column < ng) {
      add(penalty, data.g[column], model.get_g_lb()[column], model.get_g_ub()[column]);
    } else if (gradient.tail(nu).norm() > kNoAuthority * gradient.norm()) {
      exact.push_back(penalty.index);
    } else {
      add(penalty, data.h[penalty.index], 0, 0);
    }
  }
  exact_gradients = gradients.rightCols(nh)(Eigen::all, exact);
  exact_values = data.h(exact);

  remember = remember && were_on_.size() == penalties.size();
  for (std::size_t i = 0; i < penalties.size(); ++i) {
    Penalty& penalty = penalties[i];
    const bool touching = penalty.value >= (penalty.kind == Penalty::kBarrier ? 0 : -tolerance);
    penalty.on = penalty.pinned || (remember ? were_on_[i] : touching);
  }
}

void Stage::measure_changes() {
  const double* last = nullptr;  // a residual's two penalties share a gradient
  double change = 0;
  for (Penalty& penalty : penalties) {
    if (!penalty.gradient) {
      change = step[penalty.coordinate];
    } else if (penalty.gradient != last) {
      change = Eigen::Map<const Vector>(penalty.gradient, step.size()).dot(step);
    }
    last = penalty.gradient;
    penalty.change = penalty.sign * change;
  }
}

}  // namespace motionmem
