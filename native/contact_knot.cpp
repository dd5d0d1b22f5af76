#include <pinocchio/algorithm/centroidal.hpp>
#include <pinocchio/algorithm/compute-all-terms.hpp>
#include <pinocchio/algorithm/rnea-derivatives.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/controls/poly-zero.hpp>
#include <crocoddyl/core/costs/residual.hpp>
#include <crocoddyl/core/integrator/euler.hpp>
#include <crocoddyl/core/residuals/control.hpp>
#include <crocoddyl/multibody/actions/contact-fwddyn.hpp>
#include <crocoddyl/multibody/actuations/floating-base.hpp>
#include <crocoddyl/multibody/residuals/centroidal-momentum.hpp>
#include <crocoddyl/multibody/residuals/com-position.hpp>
#include <crocoddyl/multibody/residuals/contact-cop-position.hpp>
#include <crocoddyl/multibody/residuals/contact-force.hpp>
#include <crocoddyl/multibody/residuals/contact-friction-cone.hpp>
#include <crocoddyl/multibody/residuals/contact-wrench-cone.hpp>
#include <crocoddyl/multibody/residuals/frame-placement.hpp>
#include <crocoddyl/multibody/residuals/frame-rotation.hpp>
#include <crocoddyl/multibody/residuals/frame-translation.hpp>
#include <crocoddyl/multibody/residuals/frame-velocity.hpp>
#include <crocoddyl/multibody/residuals/state.hpp>

#include "collision_cost.hpp"
#include "contact_knot.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

// Exactly one of these types, and no class derived from one, which might compute something else. Telling types from
// different libraries apart compares their names, so the answers are remembered.
template <class... Types, class Base>
bool is(const Base& object) {
  thread_local std::vector<std::pair<const std::type_info*, bool>> known;
  const std::type_info* type = &typeid(object);
  for (const auto& [seen, answer] : known) {
    if (seen == type) return answer;
  }
  return known.emplace_back(type, ((*type == typeid(Types)) || ...)).second;
}

bool is_known(const CostModelAbstract& cost) {
  return is<CollisionCost>(cost) ||
         (is<CostModelResidual>(cost) &&
          is<ResidualModelState, ResidualModelControl, ResidualModelCoMPosition, ResidualModelCentroidalMomentum,
             ResidualModelFramePlacement, ResidualModelFrameRotation, ResidualModelFrameTranslation,
             ResidualModelFrameVelocity, ResidualModelContactForce, ResidualModelContactFrictionCone,
             ResidualModelContactWrenchCone, ResidualModelContactCoPPosition>(*cost.get_residual()));
}

}  // namespace

struct ContactKnot::Parts {
  Parts(ActionModelAbstract& knot, ActionDataAbstract& knot_data)
      : euler(static_cast<IntegratedActionModelEuler&>(knot)),
        model(static_cast<DifferentialActionModelContactFwdDynamics&>(*euler.get_differential())),
        out(static_cast<IntegratedActionDataEuler&>(knot_data)),
        data(static_cast<DifferentialActionDataContactFwdDynamics&>(*out.differential)),
        contacts(*data.multibody.contacts),
        robot(model.get_pinocchio()),
        nv(robot.nv),
        nu(knot.get_nu()),
        nc(model.get_contacts()->get_nc()),
        dt(euler.get_dt()) {}

  IntegratedActionModelEuler& euler;
  DifferentialActionModelContactFwdDynamics& model;
  IntegratedActionDataEuler& out;
  DifferentialActionDataContactFwdDynamics& data;
  ContactDataMultiple& contacts;
  const pinocchio::Model& robot;
  const Index nv, nu, nc;
  const double dt;
};

bool ContactKnot::suits(const ActionModelAbstract& knot) {
  if (!is<IntegratedActionModelEuler>(knot)) return false;
  const auto& euler = static_cast<const IntegratedActionModelEuler&>(knot);
  if (!is<DifferentialActionModelContactFwdDynamics>(*euler.get_differential())) return false;
  const auto& model = static_cast<const DifferentialActionModelContactFwdDynamics&>(*euler.get_differential());
  const pinocchio::Model& robot = model.get_pinocchio();
  const bool plain_joints = robot.njoints > 2 && robot.nvs[1] == 6 && robot.nv == robot.njoints + 4;
  const auto& costs = model.get_costs()->get_costs();
  return plain_joints && is<ControlParametrizationModelPolyZero>(*euler.get_control()) &&
         is<ActuationModelFloatingBase>(*model.get_actuation()) && !model.get_constraints() &&
         !model.get_contacts()->getComputeAllContacts() && model.get_armature().isZero(0) &&
         std::all_of(costs.begin(), costs.end(), [](const auto& item) { return is_known(*item.second->cost); });
}

// The inertia M, under it the contact Jacobian J, and under that room for right-hand sides, one to a row.
dense::Scratch::View ContactKnot::stack(const Parts& knot, Index rows) {
  auto stack = stack_(knot.nv + knot.nc + rows, knot.nv);
  dense::transpose(stack.topRows(knot.nv), 1, knot.data.pinocchio.M);
  stack.middleRows(knot.nv, knot.nc) = knot.contacts.Jc.topRows(knot.nc);
  return stack;
}

// For each right-hand side b and its row of `drift`, solves M a - J' f = b and J a = -drift. Replaces b by a, and
// returns the rows of -f.
dense::Scratch::View ContactKnot::solve_contacts(const Parts& knot, dense::Scratch::View stack,
                                                 dense::Scratch::View drift) {
  const Index nv = knot.nv, nc = knot.nc, rows = drift.rows();
  auto schur = schur_(nc + rows, nc);
  schur.topRows(nc).setZero();
  schur.topRows(nc).diagonal().setConstant(knot.model.get_damping_factor());
  schur.bottomRows(rows) = drift;
  const auto Z = stack.middleRows(nv, nc);
  bool sound = dense::factorise(stack);
  dense::add_product(schur, 1, stack.bottomRows(nc + rows), Z.transpose());
  sound = sound && dense::factorise(schur);
  dense::divide(schur.bottomRows(rows), schur.topRows(nc));
  dense::add_product(stack.bottomRows(rows), -1, schur.bottomRows(rows), Z);
  dense::divide(stack.bottomRows(rows), stack.topRows(nv));
  if (!sound) stack.bottomRows(rows).setConstant(std::numeric_limits<double>::quiet_NaN());
  return {schur.data() + nc, rows, nc, Eigen::OuterStride<>(schur.outerStride())};
}

void ContactKnot::calc(ActionModelAbstract& model, ActionDataAbstract& data, const Vector& x, const Vector& u) {
  const Parts knot(model, data);
  auto& d = knot.data;
  const auto& contacts = knot.model.get_contacts();
  const VectorView v = x.tail(knot.nv);
  pinocchio::computeAllTerms(knot.robot, d.pinocchio, VectorView(x.head(knot.robot.nq)), v);
  pinocchio::computeCentroidalMomentum(knot.robot, d.pinocchio);
  knot.model.get_actuation()->calc(d.multibody.actuation, x, u);
  contacts->calc(d.multibody.contacts, x);

  auto rows = stack(knot, 1), drift = drift_(1, knot.nc);
  rows.bottomRows(1) = (d.multibody.actuation->tau - d.pinocchio.nle).transpose();
  drift = knot.contacts.a0.head(knot.nc).transpose();
  d.pinocchio.lambda_c = -solve_contacts(knot, rows, drift).transpose();
  d.multibody.joint->a = d.pinocchio.ddq = d.xout = rows.bottomRows(1).transpose();
  d.multibody.joint->tau = u;
  contacts->updateAcceleration(d.multibody.contacts, d.xout);
  contacts->updateForce(d.multibody.contacts, d.pinocchio.lambda_c);

  knot.model.get_costs()->calc(d.costs, x, u);
  d.cost = d.costs->cost;
  data.cost = knot.dt * d.cost;
  knot.out.dx << knot.dt * v + (knot.dt * knot.dt) * d.xout, knot.dt * d.xout;
  model.get_state()->integrate(x, knot.out.dx, data.xnext);
}

Structure ContactKnot::calcDiff(ActionModelAbstract& model, ActionDataAbstract& data, const Vector& x, const Vector& u) {
  const Parts knot(model, data);
  auto& d = knot.data;
  const auto& contacts = knot.model.get_contacts();
  const Index nv = knot.nv, nx = 2 * nv, nu = knot.nu;
  const double dt = knot.dt;
  pinocchio::computeRNEADerivatives(knot.robot, d.pinocchio, VectorView(x.head(knot.robot.nq)), VectorView(x.tail(nv)),
                                    VectorView(d.xout), knot.contacts.fext);
  contacts->updateRneaDiff(d.multibody.contacts, d.pinocchio);
  contacts->calcDiff(d.multibody.contacts, x);

  // A right-hand side for each direction in (q, v, u).
  auto rows = stack(knot, nx + nu), drift = drift_(nx + nu, knot.nc);
  auto A = rows.bottomRows(nx + nu);
  A.topRows(nv) = -d.pinocchio.dtau_dq.transpose();
  A.middleRows(nv, nv) = -d.pinocchio.dtau_dv.transpose();
  A.bottomRows(nu).setZero();
  A.bottomRightCorner(nu, nu).diagonal().setOnes();
  dense::transpose(drift.topRows(nx), 1, knot.contacts.da0_dx.topRows(knot.nc));
  drift.bottomRows(nu).setZero();
  const auto forces = solve_contacts(knot, rows, drift);

  Index first = 0;
  auto contact_data = knot.contacts.contacts.begin();
  for (const auto& [name, item] : contacts->get_contacts()) {
    const auto& contact = (contact_data++)->second;
    const Index size = item->active ? item->contact->get_nc() : 0;
    if (!item->active) item->contact->setZeroForceDiff(contact);
    dense::transpose(contact->df_dx, -1, forces.block(0, first, nx, size));
    dense::transpose(contact->df_du, -1, forces.block(nx, first, nu, size));
    first += size;
  }

  Structure structure{true, true, dt, {}, {}};
  const pinocchio::Motion step(knot.out.dx.head<6>());
  structure.J = pinocchio::exp6(step).toActionMatrixInverse();
  pinocchio::Jexp6(step, structure.T);
  dense::transpose(data.Fx.bottomRows(nv), dt, A.topRows(nx));
  dense::transpose(data.Fu.bottomRows(nv), dt, A.bottomRows(nu));
  data.Fx.bottomRightCorner(nv, nv).diagonal().array() += 1;
  for (Matrix* F : {&data.Fx, &data.Fu}) {
    F->middleRows(6, nv - 6) = dt * F->bottomRows(nv - 6);
    F->topRows<6>().setZero();
    dense::add_product(F->topRows(6), dt, structure.T, F->middleRows(nv, 6));
  }
  data.Fx.topLeftCorner<6, 6>() += structure.J;
  data.Fx.diagonal().segment(6, nv - 6).array() += 1;

  add_costs(knot, x, u);
  return structure;
}

void ContactKnot::add_costs(const Parts& knot, const Vector& x, const Vector& u) {
  const Index nv = knot.nv, nx = 2 * nv, nu = knot.nu, most = knot.model.get_costs()->get_nr_total();
  ActionDataAbstract& out = knot.out;
  out.Lx.setZero(), out.Lu.setZero(), out.Lxx.setZero(), out.Lxu.setZero(), out.Luu.setZero();

  // The gradients of the other residuals gather as columns, for one product at the end: those in q alone, and the rest.
  dense::Scratch::View gathered[] = {residuals_[0](nv, most), residuals_[1](nx + nu, most)};
  Index counts[] = {0, 0};
  for (Vector& weights : weights_) {
    if (weights.size() < most) weights.resize(most);
  }

  auto cost_data = knot.data.costs->costs.begin();
  for (const auto& [name, item] : knot.model.get_costs()->get_costs()) {
    const auto& data = (cost_data++)->second;
    const double weight = knot.dt * item->weight;
    if (!item->active) continue;
    if (is<CollisionCost>(*item->cost)) {
      if (data->cost == 0) continue;
      item->cost->calcDiff(data, x, u);
      const Index size = static_cast<CollisionCost&>(*item->cost).sweeps() ? nx : nv;
      out.Lx += weight * data->Lx;
      out.Lxx.topLeftCorner(size, size) += weight * data->Lxx.topLeftCorner(size, size);
      continue;
    }
    ResidualModelAbstract& residual = *item->cost->get_residual();
    item->cost->get_activation()->calcDiff(data->activation, data->residual->r);
    const Vector &slope = data->activation->Ar, &curvature = data->activation->Arr.diagonal();
    if (slope.isZero(0) && curvature.isZero(0)) continue;  // a barrier that nothing touches
    residual.calcDiff(data->residual, x, u);
    const Matrix &Rx = data->residual->Rx, &Ru = data->residual->Ru;

    if (is<ResidualModelControl>(residual)) {
      out.Lu += weight * slope;
      out.Luu.diagonal() += weight * curvature;
    } else if (is<ResidualModelState>(residual)) {
      const Eigen::Matrix<double, 6, 6> base = Rx.topLeftCorner<6, 6>();
      out.Lx.head<6>() += weight * base.transpose() * slope.head<6>();
      out.Lx.tail(nx - 6) += weight * slope.tail(nx - 6);
      out.Lxx.topLeftCorner<6, 6>() += base.transpose() * (weight * curvature.head<6>()).asDiagonal() * base;
      out.Lxx.diagonal().tail(nx - 6) += weight * curvature.tail(nx - 6);
    } else {
      const bool general = residual.get_v_dependent() || residual.get_u_dependent();
      const Index states = general ? nx : nv, controls = general ? nu : 0;
      auto columns = gathered[general].middleCols(counts[general], slope.size());
      dense::transpose(columns.topRows(states), 1, Rx.leftCols(states));
      dense::transpose(columns.bottomRows(controls), 1, Ru.leftCols(controls));
      dense::add_product(out.Lx.head(states), weight, columns.topRows(states), slope);
      dense::add_product(out.Lu.head(controls), weight, columns.bottomRows(controls), slope);
      for (Index i = 0; i < slope.size(); ++i) {
        if (curvature[i] == 0) continue;
        gathered[general].col(counts[general]) = columns.col(i);
        weights_[general][counts[general]++] = weight * curvature[i];
      }
    }
  }

  for (const bool general : {false, true}) {
    const Index states = general ? nx : nv, controls = general ? nu : 0;
    const auto R = gathered[general].leftCols(counts[general]);
    auto W = weighted_(R.rows(), R.cols());
    W = R * weights_[general].head(R.cols()).asDiagonal();
    dense::add_product(out.Lxx.topLeftCorner(states, states), 1, W.topRows(states), R.topRows(states).transpose());
    dense::add_product(out.Lxu.leftCols(controls), 1, W.topRows(states), R.bottomRows(controls).transpose());
    dense::add_product(out.Luu.leftCols(controls), 1, W.bottomRows(controls), R.bottomRows(controls).transpose());
  }
}

}  // namespace motionmem
