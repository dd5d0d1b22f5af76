#include <pinocchio/spatial/explog.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/core/controls/poly-zero.hpp>
#include <crocoddyl/core/integrator/euler.hpp>
#include <crocoddyl/multibody/actions/contact-fwddyn.hpp>
#include <crocoddyl/multibody/actuations/floating-base.hpp>
#include <crocoddyl/multibody/contacts/contact-6d.hpp>

#include "knots/contact_knot.hpp"
#include "knots/exact_type.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

const DifferentialActionModelContactFwdDynamics& dynamics_of(const ActionModelAbstract& knot) {
  const auto& euler = static_cast<const IntegratedActionModelEuler&>(knot);
  return static_cast<const DifferentialActionModelContactFwdDynamics&>(*euler.get_differential());
}

template <class Block>
dense::Scratch::View view(const Block& block) {
  return {const_cast<double*>(block.data()), block.rows(), block.cols(), Eigen::OuterStride<>(block.outerStride())};
}

}  // namespace

bool ContactKnot::suits(const ActionModelAbstract& knot) {
  if (!is<IntegratedActionModelEuler>(knot)) return false;
  const auto& euler = static_cast<const IntegratedActionModelEuler&>(knot);
  if (!is<DifferentialActionModelContactFwdDynamics>(*euler.get_differential())) return false;
  const auto& model = dynamics_of(knot);
  const auto& contacts = model.get_contacts()->get_contacts();
  const auto is_known = [](const auto& item) {
    return is<ContactModel6D>(*item.second->contact) && item.second->contact->get_type() == pinocchio::LOCAL;
  };
  return RigidBodies::floats(model.get_pinocchio()) && is<StateMultibody>(*knot.get_state()) &&
         is<ControlParametrizationModelPolyZero>(*euler.get_control()) &&
         is<ActuationModelFloatingBase>(*model.get_actuation()) && !model.get_constraints() &&
         !model.get_contacts()->getComputeAllContacts() && model.get_armature().isZero(0) &&
         std::all_of(contacts.begin(), contacts.end(), is_known) && ContactCosts::suits(*model.get_costs());
}

// Each active contact's rows of the Jacobian J, and of the drift in J a + drift = 0.
void ContactKnot::find_contacts(const ActionModelAbstract& knot, View jacobian, View drift, bool derivatives) {
  contacts_.clear(), wrenches_.clear();
  for (const auto& [name, item] : dynamics_of(knot).get_contacts()->get_contacts()) {
    if (!item->active) continue;
    const auto& model = static_cast<const ContactModel6D&>(*item->contact);
    const Index first = 6 * contacts_.size();
    const auto [body, pose] = robot_.frame(model.get_id());
    Contact contact{body, pose, model.get_gains()[1], Eigen::Matrix<double, 6, 6>::Zero()};
    for (int k = robot_.last_freedom(body); k >= 0; k = robot_.freedoms[k].previous) {
      jacobian.block<6, 1>(first, k) = robot_.freedoms[k].motion.seen_from(pose);
    }
    Vector6 own = (robot_.bodies[body].acceleration + robot_.bodies[body].velocity * contact.damping).seen_from(pose);
    if (const double gain = model.get_gains()[0]) {
      const pinocchio::SE3 error = model.get_reference().actInv(pinocchio::SE3(pose.R, Vector3(pose.p + robot_.origin)));
      own += gain * pinocchio::log6(error).toVector();
      if (derivatives) contact.stiffness = gain * pinocchio::Jlog6(error);
    }
    drift.block<1, 6>(0, first) = own;
    contacts_.push_back(contact);
    wrenches_.push_back({model.get_id(), Vector6::Zero()});
  }
}

// The derivatives of J a + drift by (q, v), one direction to a row.
void ContactKnot::differentiate_contacts(View drift) const {
  const Index nv = robot_.freedoms.size();
  for (std::size_t c = 0; c < contacts_.size(); ++c) {
    const auto& [body, pose, damping, stiffness] = contacts_[c];
    const Spatial& velocity = robot_.bodies[body].velocity;
    for (int k = robot_.last_freedom(body); k >= 0; k = robot_.freedoms[k].previous) {
      const auto& each = robot_.freedoms[k];
      const Spatial by_q = each.acceleration_by_q - velocity.cross(each.velocity_by_q) + each.velocity_by_q * damping;
      const Spatial by_v = each.acceleration_by_v - velocity.cross(each.motion) + each.motion * damping;
      drift.block<1, 6>(k, 6 * c) = by_q.seen_from(pose) + stiffness * each.motion.seen_from(pose);
      drift.block<1, 6>(nv + k, 6 * c) = by_v.seen_from(pose);
    }
  }
}

// The stack holds M, then J, then right-hand sides b as rows. For each b and its row of `drift`, solves M a - J' f = b
// with J a + drift = 0. Replaces b by a, and returns the rows of -f.
ContactKnot::View ContactKnot::solve(View stack, View drift, double damping) {
  const Index nv = stack.cols(), nc = drift.cols(), rows = drift.rows();
  auto schur = schur_(nc + rows, nc);
  schur.topRows(nc).setZero();
  schur.topRows(nc).diagonal().setConstant(damping);
  schur.bottomRows(rows) = drift;
  const auto Z = stack.middleRows(nv, nc);
  bool sound = dense::factorise(stack);
  dense::add_product(schur, 1, stack.bottomRows(nc + rows), Z.transpose());
  sound = sound && dense::factorise(schur);
  dense::divide(schur.bottomRows(rows), schur.topRows(nc));
  dense::add_product(stack.bottomRows(rows), -1, schur.bottomRows(rows), Z);
  dense::divide(stack.bottomRows(rows), stack.topRows(nv));
  if (!sound) stack.bottomRows(rows).setConstant(std::numeric_limits<double>::quiet_NaN());
  return view(schur.bottomRows(rows));
}

void ContactKnot::evaluate(const ActionModelAbstract& knot, ActionDataAbstract& data, const Vector& x, const Vector& u,
                           Structure* structure) {
  const auto& model = dynamics_of(knot);
  const auto& state = static_cast<const StateMultibody&>(*knot.get_state());
  const Index nv = state.get_nv(), nx = 2 * nv, nu = knot.get_nu(), nc = model.get_contacts()->get_nc();
  const double dt = static_cast<const IntegratedActionModelEuler&>(knot).get_dt(), damping = model.get_damping_factor();
  require_size(x.size(), nx + 1, "x");
  require_size(u.size(), nu, "u");

  View stack = stack_(nv + nc + 1, nv), drift = drift_(1, nc), system = system_(nv + nc + nx + nu, nv);
  stack.setZero();
  robot_.place(state.get_pinocchio(), x, dense::panel(stack), bias_);
  find_contacts(knot, view(stack.middleRows(nv, nc)), drift, structure);
  if (structure) system.topRows(nv + nc) = stack.topRows(nv + nc);
  bias_.tail(nu) -= u;
  stack.row(nv + nc) = -bias_;
  const View force = solve(stack, drift, damping);
  acceleration_ = stack.row(nv + nc);
  for (std::size_t c = 0; c < contacts_.size(); ++c) {
    const Vector6& wrench = wrenches_[c].value = -force.block<1, 6>(0, 6 * c);
    const Pose& pose = contacts_[c].pose;
    const Vector3 linear = pose.R * wrench.head<3>();
    robot_.bodies[contacts_[c].body].external += {linear, pose.R * wrench.tail<3>() + pose.p.cross(linear)};
  }

  step_.resize(nx);
  step_ << dt * x.tail(nv) + (dt * dt) * acceleration_, dt * acceleration_;
  state.integrate(x, step_, data.xnext);

  Panel forces{};
  if (structure) {
    auto A = system.bottomRows(nx + nu);
    A.setZero();
    A.bottomRightCorner(nu, nu).diagonal().setOnes();
    robot_.differentiate(acceleration_, dense::panel(A));
    View drifts = drift_(nx + nu, nc);
    drifts.setZero();
    differentiate_contacts(drifts);
    forces = dense::panel(solve(system, drifts, damping));

    const pinocchio::Motion base_step(step_.head<6>());
    *structure = {true, true, dt, pinocchio::exp6(base_step).toActionMatrixInverse(), pinocchio::Jexp6(base_step)};
    dense::transpose(data.Fx.bottomRows(nv), dt, A.topRows(nx));
    dense::transpose(data.Fu.bottomRows(nv), dt, A.bottomRows(nu));
    data.Fx.bottomRightCorner(nv, nv).diagonal().array() += 1;
    for (Matrix* F : {&data.Fx, &data.Fu}) {
      F->middleRows(6, nv - 6) = dt * F->bottomRows(nv - 6);
      F->topRows<6>().setZero();
      dense::add_product(F->topRows(6), dt, structure->T, F->middleRows(nv, 6));
    }
    data.Fx.topLeftCorner<6, 6>() += structure->J;
    data.Fx.diagonal().segment(6, nv - 6).array() += 1;
  }

  auto& inner = static_cast<DifferentialActionDataContactFwdDynamics&>(*static_cast<IntegratedActionDataEuler&>(data).differential);
  costs_.evaluate(*model.get_costs(), *inner.costs, {x, u, robot_, wrenches_, forces}, dt, structure, data);
}

}  // namespace motionmem
