#include <pinocchio/multibody/model.hpp>
// Pinocchio sets Boost's limits, so it comes first.
#include <crocoddyl/multibody/contacts/contact-1d.hpp>
#include <crocoddyl/multibody/contacts/contact-2d.hpp>
#include <crocoddyl/multibody/contacts/contact-3d.hpp>
#include <crocoddyl/multibody/contacts/contact-6d.hpp>

#include "knots/contacts.hpp"
#include "rigid/state_space.hpp"

namespace motionmem {

using namespace crocoddyl;

namespace {

Spatial turned(const Matrix3& R, const Vector6& local) { return {R * local.head<3>(), R * local.tail<3>()}; }

// How a vector pair changes when it turns at this rate.
Spatial turning(const Vector3& rate, const Spatial& pair) { return {rate.cross(pair.linear), rate.cross(pair.angular)}; }

}  // namespace

inline void Contacts::Placed::write(const Spatial& value, double* rows, long step) const {
  const bool plain = part->aligned && part->size > 1;
  const Vector3 linear = plain ? value.linear : axes * value.linear;
  for (int i = 0; i < 3; ++i) {
    if (i < part->size) rows[(part->first + i) * step] = linear[i];
  }
  if (part->size < 6) return;
  const Vector3 angular = plain ? value.angular : axes * value.angular;
  for (int i = 0; i < 3; ++i) rows[(part->first + 3 + i) * step] = angular[i];
}

// A 6D contact holds the spatial acceleration, and the others the classical one.
inline Spatial Contacts::Placed::acceleration(const RigidBodies::Body& body) const {
  const Spatial velocity = body.velocity.at(pose.p);
  Spatial sum = body.acceleration.at(pose.p) + velocity * damping + error * stiffness;
  if (part->size < 6) sum.linear += velocity.angular.cross(velocity.linear);
  return sum;
}

void Contacts::read_model(Placed& contact, const Vector3& origin, bool derivatives) {
  const ContactModelAbstract& model = *contact.part->model;
  const Matrix3& R = contact.pose.R;
  const Vector3 position = contact.pose.p + origin;
  Eigen::Vector2d gains;
  if (contact.part->size == 1) {
    const auto& line = as<ContactModel1D>(model);
    gains = line.get_gains();
    contact.axes.row(0) = (line.get_axis_rotation().row(2) * contact.axes).eval();
    contact.error.linear = position - line.get_reference() * line.get_axis_rotation().col(2);
  } else if (contact.part->size == 2) {
    // Crocoddyl adds the error along the world's x and z to the rows along the frame's.
    const auto& plane = as<ContactModel2D>(model);
    gains = plane.get_gains();
    contact.axes.row(1) = R.col(2);
    contact.error.linear = R * Vector3(position.x() - plane.get_reference()[0], 0, position.z() - plane.get_reference()[1]);
  } else if (contact.part->size == 3) {
    gains = as<ContactModel3D>(model).get_gains();
    contact.error.linear = position - as<ContactModel3D>(model).get_reference();
  } else {
    const pinocchio::SE3& reference = as<ContactModel6D>(model).get_reference();
    gains = as<ContactModel6D>(model).get_gains();
    if (gains[0] != 0) {
      const Pose error = between({reference.rotation(), reference.translation()}, {R, position});
      contact.error = turned(R, logarithm(error, derivatives ? &contact.error_jacobian : nullptr));
    }
  }
  contact.stiffness = gains[0];
  contact.damping = gains[1];
  if (contact.stiffness == 0) contact.error = {};
}

MOTIONMEM_INNER_LOOP void Contacts::write_jacobian(const RigidBodies& robot, Panel J) const {
  for (const Placed& contact : placed_) {
    for (int k = robot.last_freedom(contact.body); k >= 0; k = robot.freedoms[k].previous) {
      contact.write(robot.freedoms[k].motion.at(contact.pose.p), J.at(0, k).data, 1);
    }
  }
}

void Contacts::place(const KnotParts& parts, const RigidBodies& robot, bool derivatives, Panel J) {
  placed_.resize(std::count_if(parts.contacts.begin(), parts.contacts.end(), [](const auto& part) { return part.active; }));
  Placed* contact = placed_.data();
  for (const ContactPart& part : parts.contacts) {
    if (!part.active) continue;
    contact->part = &part;
    std::tie(contact->body, contact->pose) = robot.frame(part.frame);
    contact->axes = contact->pose.R.transpose();
    if (part.aligned) contact->axes.setIdentity();
    if (part.model) read_model(*contact, robot.origin, derivatives);
    ++contact;
  }
  write_jacobian(robot, J);
}

void Contacts::write_accelerations(const RigidBodies& robot, double* values) const {
  for (const Placed& contact : placed_) contact.write(contact.acceleration(robot.bodies[contact.body]), values, 1);
}

void Contacts::push(const double* forces, RigidBodies& robot) {
  for (Placed& contact : placed_) {
    Vector6 own = Vector6::Zero();
    for (int i = 0; i < contact.part->size; ++i) own[i] = forces[contact.part->first + i];
    const Spatial& wrench = contact.wrench = turned(contact.axes.transpose(), own);
    robot.bodies[contact.body].external = {wrench.linear, wrench.angular + contact.pose.p.cross(wrench.linear)};
  }
}

MOTIONMEM_INNER_LOOP void Contacts::mend_torque_derivatives(const RigidBodies& robot, Panel minus_torques) const {
  for (const Placed& contact : placed_) {
    if (!contact.part->aligned) continue;
    const int last = robot.last_freedom(contact.body);
    for (int j = last; j >= 0; j = robot.freedoms[j].previous) {
      const Spatial motion = robot.freedoms[j].motion.at(contact.pose.p);
      const Vector3 by_turn = motion.linear.cross(contact.wrench.linear) + motion.angular.cross(contact.wrench.angular);
      for (int k = last; k >= 0; k = robot.freedoms[k].previous) {
        *minus_torques.at(k, j).data += by_turn.dot(robot.freedoms[k].motion.angular);
      }
    }
  }
}

// Each derivative is first that of the value in the contact's own frame, along the world's axes.
MOTIONMEM_INNER_LOOP void Contacts::differentiate_accelerations(const RigidBodies& robot, Panel rows) const {
  const int nv = robot.freedoms.size();
  for (const Placed& contact : placed_) {
    const auto& [R, point] = contact.pose;
    const int size = contact.part->size;
    const Spatial velocity = robot.bodies[contact.body].velocity.at(point);
    const Spatial value = contact.acceleration(robot.bodies[contact.body]);
    // The part of the derivative that comes from a change in the frame's velocity.
    const auto by_velocity = [&](const Spatial& change) {
      Spatial sum = change * contact.damping;
      if (size == 6) sum = sum - velocity.cross(change);
      if (size < 6) sum.linear += 2 * change.angular.cross(velocity.linear);
      return sum;
    };
    for (int k = robot.last_freedom(contact.body); k >= 0; k = robot.freedoms[k].previous) {
      const auto& each = robot.freedoms[k];
      const Spatial motion = each.motion.at(point);
      Spatial by_q = each.acceleration_by_q.at(point) + by_velocity(each.velocity_by_q.at(point));
      if (contact.part->aligned) by_q += turning(motion.angular, value);
      if (contact.stiffness != 0 && size == 6) {
        by_q += turned(R, contact.error_jacobian * each.motion.seen_from(contact.pose)) * contact.stiffness;
      } else if (contact.stiffness != 0 && size == 2) {
        const Vector3 planar = motion.linear - R.col(1) * R.col(1).dot(motion.linear);
        by_q.linear += contact.stiffness * (R * planar);
      } else if (contact.stiffness != 0) {
        by_q.linear += contact.stiffness * (motion.linear + contact.error.linear.cross(motion.angular));
      }
      contact.write(by_q, rows.at(k, 0).data, rows.stride);
      contact.write(each.acceleration_by_v.at(point) + by_velocity(motion), rows.at(nv + k, 0).data, rows.stride);
    }
  }
}

void Contacts::differentiate_velocities(const RigidBodies& robot, const double* v, Panel rows) const {
  for (const Placed& contact : placed_) {
    const int last = robot.last_freedom(contact.body);
    Spatial velocity;
    for (int k = last; k >= 0; k = robot.freedoms[k].previous) velocity += robot.freedoms[k].motion * v[k];
    Spatial parent = velocity;  // the velocity of the body before the freedom's
    for (int k = last, passed = last; k >= 0; k = robot.freedoms[k].previous) {
      const auto& each = robot.freedoms[k];
      for (; passed >= 0 && robot.freedoms[passed].body == each.body; passed = robot.freedoms[passed].previous) {
        parent = parent - robot.freedoms[passed].motion * v[passed];
      }
      Spatial by_q = parent.cross(each.motion).at(contact.pose.p);
      if (contact.part->aligned) by_q += turning(each.motion.angular, velocity.at(contact.pose.p));
      contact.write(by_q, rows.at(k, 0).data, rows.stride);
    }
  }
}

}  // namespace motionmem
