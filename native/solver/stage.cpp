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

void Stage::add(Hinge hinge, double residual, double lower, double upper) {
  hinge.pinned = hinge.general() && lower == upper;
  for (const auto& [sign, bound] : {std::pair(1.0, upper), std::pair(-1.0, lower)}) {
    if (!(std::abs(bound) < kUnbounded)) continue;
    Hinge& added = hinges.emplace_back(hinge);
    added.sign = sign;
    added.bound = bound;
    added.value = sign * (residual - bound);
    // A residual that sits on two equal bounds is in the knot's derivatives only once.
    const bool held = added.value > 0 || (added.value == 0 && (sign > 0 || lower != upper));
    added.held_slope = held && hinge.kind == Hinge::kBarrier ? hinge.weight * added.value : 0;
    added.held_curvature = held ? hinge.held_curvature : 0;
    if (hinge.pinned) break;
  }
}

void Stage::linearise(const Knots& knots, std::size_t t, bool terminal, const VectorView& u, double tolerance, bool remember) {
  const crocoddyl::ActionModelAbstract& model = knots.model(t);
  const crocoddyl::ActionDataAbstract& data = knots.data(t);
  const Index ndx = data.Lx.size(), nu = u.size();
  const auto [ng, nh] = ConstraintSizes(model, data, terminal);
  were_on_.clear();
  for (std::size_t i = 0; remember && i < hinges.size(); ++i) were_on_.push_back(hinges[i].on);
  hinges.clear();
  exact.clear();
  step.setZero(ndx + nu);

  const Barriers& barriers = knots.barriers(t);
  for (const Barrier& barrier : barriers.rows) {
    Hinge hinge{Hinge::kBarrier};
    hinge.coordinate = barrier.coordinate;
    if (barrier.coordinate < 0) hinge.gradient = barriers.columns.data() + barrier.column * barriers.size;
    hinge.weight = barrier.weight;
    hinge.held_curvature = barrier.curvature;
    if (barrier.weight > 0) add(hinge, barrier.value, barrier.lower, barrier.upper);
  }
  for (Index i = 0; i < nu; ++i) {
    Hinge hinge{Hinge::kBound};
    hinge.coordinate = ndx + i;
    add(hinge, u[i], model.get_u_lb()[i], model.get_u_ub()[i]);
  }

  gradients.resize(ndx + nu, ng + nh);
  copy_gradients(gradients.leftCols(ng), data.Gx, data.Gu, ndx);
  copy_gradients(gradients.rightCols(nh), data.Hx, data.Hu, ndx);
  for (Index column = 0; column < ng + nh; ++column) {
    const auto gradient = gradients.col(column);
    Hinge hinge{column < ng ? Hinge::kInequality : Hinge::kEquality};
    hinge.index = column < ng ? column : column - ng;
    hinge.gradient = gradient.data();
    if (column < ng) {
      add(hinge, data.g[column], model.get_g_lb()[column], model.get_g_ub()[column]);
    } else if (gradient.tail(nu).norm() > kNoAuthority * gradient.norm()) {
      exact.push_back(hinge.index);
    } else {
      add(hinge, data.h[hinge.index], 0, 0);
    }
  }
  exact_gradients = gradients.rightCols(nh)(Eigen::all, exact);
  exact_values = data.h(exact);

  remember = remember && were_on_.size() == hinges.size();
  for (std::size_t i = 0; i < hinges.size(); ++i) {
    Hinge& hinge = hinges[i];
    const bool touching = hinge.value >= (hinge.kind == Hinge::kBarrier ? 0 : -tolerance);
    hinge.on = hinge.pinned || (remember ? were_on_[i] : touching);
  }
}

void Stage::measure_changes() {
  const double* last = nullptr;  // a residual's two hinges share a gradient
  double change = 0;
  for (Hinge& hinge : hinges) {
    if (!hinge.gradient) {
      change = step[hinge.coordinate];
    } else if (hinge.gradient != last) {
      change = Eigen::Map<const Vector>(hinge.gradient, step.size()).dot(step);
    }
    last = hinge.gradient;
    hinge.change = hinge.sign * change;
  }
}

}  // namespace motionmem
