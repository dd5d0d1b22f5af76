#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/activations/weighted-quadratic.hpp>
#include <crocoddyl/core/constraints/constraint-manager.hpp>
#include <crocoddyl/core/costs/cost-sum.hpp>

#include "collision/collision_cost.hpp"
#include "knots/costs.hpp"
#include "knots/stock_barriers.hpp"

namespace motionmem {

using namespace crocoddyl;

double KnotCosts::evaluate(const Point& at, KnotDynamics& dynamics, double scale, const Quadratic& out, Barriers* barriers) {
  const KnotParts& parts = at.parts;
  nv_ = parts.nv;
  nz_ = 2 * nv_ + parts.nu;
  room_ = parts.contact_rows;
  for (const Term& term : parts.costs) room_ += term.size;
  if (slope_.size() < room_) {
    slope_.resize(room_);
    curvature_.resize(room_);
  }
  if (at.derivatives) {
    for (Matrix* each : {&out.Lxx, &out.Lxu, &out.Luu}) std::fill_n(each->data(), each->size(), 0.0);
    out.Lx.setZero();
    out.Lu.setZero();
    gradient_.setZero(nz_);
    narrow_.rows = narrow_.columns = wide_.rows = wide_.columns = 0;
    force_costs_.resize(parts.contacts.size());
    for (ForceCost& each : force_costs_) each.used = false;
  }

  residuals_.begin(at, dynamics);
  double sum = 0;
  for (const Term& term : parts.costs) {
    const double weight = scale * term.cost->weight;
    if (term.kind == ResidualKind::kCollision) {
      const auto& cost = as<CollisionCost>(*term.cost->cost);
      sum += weight * collision_.calc(cost.collider(), cost.sweep(), at.x);
      if (at.derivatives) collision_.add_derivatives(cost.collider(), cost.sweep(), weight, out.Lx, out.Lxx);
      continue;
    }
    const auto r = residuals_.evaluate(term);
    sum += activate(term, at, weight, r);
    if (!at.derivatives) continue;
    if (barriers) list_barriers(term, weight, r, *barriers);
    if (flat_) continue;
    if (term.reads_force()) {
      add_force(term, at);
    } else if (term.kind == ResidualKind::kState || residuals_.coordinate(term, 0) >= 0) {
      add_coordinates(term, r, out);
    } else {
      gather(term);
    }
  }
  if (at.derivatives) {
    gather_forces(at, dynamics, out);
    add_gathered(out);
  }
  return sum;
}

// The weighted cost of residual r. Sets its slope and curvature, at least if derivatives are wanted.
double KnotCosts::activate(const Term& term, const Point& at, double weight, Eigen::Map<const Vector> r) {
  auto slope = slope_.head(term.size), curvature = curvature_.head(term.size);
  flat_ = false;
  switch (term.activation_kind) {
    case ActivationKind::kQuadratic:
      curvature.setConstant(weight);
      break;
    case ActivationKind::kWeighted:
      curvature = weight * as<ActivationModelWeightedQuad>(*term.activation).get_weights();
      break;
    case ActivationKind::kBarrier:
    case ActivationKind::kWeightedBarrier: {
      const StockBarrier barrier(*term.activation, term.activation_kind);
      const double *lower = barrier.bounds.lb.data(), *upper = barrier.bounds.ub.data();
      Index inside = 0;
      while (inside < term.size && r[inside] > lower[inside] && r[inside] < upper[inside]) ++inside;
      if ((flat_ = inside == term.size)) return 0;
      double sum = 0;
      for (Index i = 0; i < term.size; ++i) {
        const double excess = std::min(r[i] - lower[i], 0.0) + std::max(r[i] - upper[i], 0.0), own = barrier.weight(i);
        slope[i] = weight * own * own * excess;
        curvature[i] = r[i] <= lower[i] || r[i] >= upper[i] ? weight * own : 0;
        sum += slope[i] * excess;
      }
      return sum / 2;
    }
    case ActivationKind::kOther: {
      const auto& data = at.parts.inner(at.data).costs->costs.at(*term.name)->activation;
      if (!at.evaluated) term.activation->calc(data, r);
      if (at.derivatives) {
        term.activation->calcDiff(data, r);
        require_size(data->Ar.size(), term.size, "an activation's Ar");
        require_size(data->Arr.rows(), term.size, "an activation's Arr");
        slope = weight * data->Ar;
        curvature = weight * data->Arr.diagonal();
      }
      return weight * data->a_value;
    }
  }
  slope = curvature.cwiseProduct(r);
  return slope.dot(r) / 2;
}

// For the state or the control, whose Hessians are diagonal apart from a floating base's block.
void KnotCosts::add_coordinates(const Term& term, Eigen::Map<const Vector> r, const Quadratic& out) {
  const bool state = term.kind == ResidualKind::kState;
  const Index base = residuals_.coordinate(term, 0) < 0 ? 6 : 0, rest = term.size - base;
  (state ? out.Lx : out.Lu).segment(base, rest) += slope_.segment(base, rest);
  (state ? out.Lxx : out.Luu).diagonal().segment(base, rest) += curvature_.segment(base, rest);
  if (base == 0 || (slope_.head<6>().isZero(0) && curvature_.head<6>().isZero(0))) return;
  const Matrix6 gradients = logarithm_jacobian(r.head<6>()).transpose(), weighted = gradients * curvature_.head<6>().asDiagonal();
  out.Lx.head<6>() += gradients * slope_.head<6>();
  dense::add_product(out.Lxx.topLeftCorner(6, 6), 1, weighted, gradients.transpose());
}

void KnotCosts::add_force(const Term& term, const Point& at) {
  const ContactPart& contact = at.parts.contacts[term.contact];
  if (contact.first < 0) return;
  ForceCost& cost = force_costs_[term.contact];
  if (!cost.used) cost = {true, Matrix6::Zero(), Vector6::Zero()};
  const double* columns[6];
  for (int j = 0; j < contact.size; ++j) columns[j] = residuals_.by_force(term, j).data();
  for (Index i = 0; i < term.size; ++i) {
    if (slope_[i] == 0 && curvature_[i] == 0) continue;
    Vector6 row = Vector6::Zero();
    for (int j = 0; j < contact.size; ++j) row[j] = columns[j] ? columns[j][i] : 0;
    cost.gradient += slope_[i] * row;
    cost.hessian.noalias() += (curvature_[i] * row) * row.transpose();
  }
}

void KnotCosts::gather(const Term& term) {
  const Index extent = residuals_.extent(term);
  const bool narrow = extent == nv_;
  Gathered& pile = narrow ? narrow_ : wide_;
  const Index height = narrow ? nv_ : nz_;
  auto gradients = dense::view(pile.gradients(height, room_).middleCols(pile.columns, term.size));
  auto weighted = dense::view(pile.weighted(height, room_).middleCols(pile.columns, term.size));
  std::fill_n(gradients.data(), gradients.outerStride() * term.size, 0.0);
  residuals_.write_gradients(term, gradients);
  dense::add_product(gradient_.head(extent), 1, gradients, slope_.head(term.size));
  weighted = gradients * curvature_.head(term.size).asDiagonal();
  pile.rows = std::max(pile.rows, extent);
  pile.columns += term.size;
}

void KnotCosts::gather_forces(const Point& at, KnotDynamics& dynamics, const Quadratic& out) {
  for (std::size_t c = 0; c < force_costs_.size(); ++c) {
    if (!force_costs_[c].used) continue;
    const Index first = at.parts.contacts[c].first, size = at.parts.contacts[c].size;
    const auto hessian = force_costs_[c].hessian.topLeftCorner(size, size);
    const auto gradient = force_costs_[c].gradient.head(size);
    if (at.parts.inverse()) {
      out.Lu.segment(nv_ + first, size) += gradient;
      out.Luu.block(nv_ + first, nv_ + first, size, size) += hessian;
      continue;
    }
    const auto gradients = dense::view(dynamics.force_gradients(at).middleCols(first, size));
    auto weighted = dense::view(wide_.weighted(nz_, room_).middleCols(wide_.columns, size));
    dense::copy(wide_.gradients(nz_, room_).middleCols(wide_.columns, size), 1, gradients);
    dense::product(weighted, 1, gradients, hessian);
    dense::add_product(gradient_, 1, gradients, gradient);
    wide_.rows = nz_;
    wide_.columns += size;
  }
}

void KnotCosts::add_gathered(const Quadratic& out) {
  const Index nx = 2 * nv_, nu = nz_ - nx;
  out.Lx += gradient_.head(nx);
  out.Lu += gradient_.tail(nu);
  if (narrow_.columns > 0) {
    const auto G = dense::view(narrow_.gradients.last().leftCols(narrow_.columns));
    dense::add_product(out.Lxx.topLeftCorner(nv_, nv_), 1, narrow_.weighted.last().leftCols(narrow_.columns), G.transpose());
  }
  if (wide_.columns == 0) return;
  const auto G = dense::view(wide_.gradients.last().leftCols(wide_.columns));
  const auto W = dense::view(wide_.weighted.last().leftCols(wide_.columns));
  dense::add_product(out.Lxx, 1, W.topRows(nx), G.topRows(nx).transpose(), dense::Part::Upper);
  dense::mirror(out.Lxx);
  if (!couples()) return;
  dense::add_product(out.Lxu, 1, W.topRows(nx), G.bottomRows(nu).transpose());
  dense::add_product(out.Luu, 1, W.bottomRows(nu), G.bottomRows(nu).transpose());
}

void KnotCosts::list_barriers(const Term& term, double weight, Eigen::Map<const Vector> r, Barriers& barriers) {
  if (!StockBarrier::covers(term.activation_kind) || weight == 0) return;
  const StockBarrier barrier(*term.activation, term.activation_kind);
  bool written = false;
  for (Index i = 0; i < term.size; ++i) {
    if (!barrier.bounds_row(i)) continue;
    const Index coordinate = residuals_.coordinate(term, i);
    double* column = barriers.add(barrier.row(i, r[i], weight), coordinate);
    if (coordinate >= 0) continue;
    if (!std::exchange(written, true)) residuals_.write_gradients(term, rows_.zeros(nz_, term.size));
    std::copy_n(rows_.last().col(i).data(), nz_, column);
  }
}

void KnotCosts::evaluate_constraints(const Point& at, KnotDynamics& dynamics) {
  const ConstraintModelManager* manager = at.parts.manager;
  if (!manager) return;
  ActionDataAbstract& data = at.data;
  const Index nx = 2 * at.parts.nv, nu = at.parts.nu, ng = manager->get_ng(), nh = manager->get_nh();
  data.g.resize(ng);
  data.h.resize(nh);
  if (at.derivatives) {
    data.Gx.resize(ng, nx);
    data.Hx.resize(nh, nx);
    data.Gu.setZero(ng, data.Fu.cols());
    data.Hu.setZero(nh, data.Fu.cols());
  }

  residuals_.begin(at, dynamics);
  Index inequalities = 0, equalities = 0;
  for (const Term& term : at.parts.constraints) {
    const bool equality = term.constraint->get_type() == ConstraintType::Equality;
    Index& row = equality ? equalities : inequalities;
    if (row + term.size > (equality ? nh : ng)) throw std::invalid_argument("constraint '" + *term.name + "' changed in size");
    (equality ? data.h : data.g).segment(row, term.size) = residuals_.evaluate(term);
    if (!equality) {
      // The stock manager, too, gathers its bounds as it evaluates.
      const_cast<Vector&>(manager->get_lb()).segment(row, term.size) = term.constraint->get_lb();
      const_cast<Vector&>(manager->get_ub()).segment(row, term.size) = term.constraint->get_ub();
    }
    if (at.derivatives) {
      const dense::View gradients = rows_.zeros(nx + nu, term.size);
      residuals_.write_gradients(term, gradients);
      dense::transpose((equality ? data.Hx : data.Gx).middleRows(row, term.size), 1, gradients.topRows(nx));
      dense::transpose((equality ? data.Hu : data.Gu).middleRows(row, term.size), 1, gradients.bottomRows(nu));
    }
    row += term.size;
  }
}

}  // namespace motionmem
