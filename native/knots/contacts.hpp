// The constraints of Crocoddyl's contacts and impulses: J a + drift = 0, and the derivatives of their terms.
#pragma once

#include "knots/knot_parts.hpp"
#include "rigid/rigid_bodies.hpp"

namespace motionmem {

// Each contact has the rows that its part names. Derivatives hold one direction in (q, v) to a row.
class Contacts {
 public:
  // Finds the active contacts' frames, and writes their rows of J where those are not always zero.
  void place(const KnotParts& parts, const RigidBodies& robot, bool derivatives, Panel J);

  // J a + drift, at the robot's present accelerations. It includes the Baumgarte terms.
  void write_accelerations(const RigidBodies& robot, double* values) const;

  // Makes these the robot's external forces. As in Crocoddyl, only the last contact on each body counts there.
  void push(const double* forces, RigidBodies& robot);

  // The robot has differentiated its torques with forces that turn with their bodies. Mends that for those that do not.
  void mend_torque_derivatives(const RigidBodies& robot, Panel minus_torques) const;

  void differentiate_accelerations(const RigidBodies& robot, Panel rows) const;

  // J v by q.
  void differentiate_velocities(const RigidBodies& robot, const double* v, Panel rows) const;

 private:
  struct Placed {
    const ContactPart* part;
    int body;
    Pose pose;
    Matrix3 axes;               // the directions of its rows, in the world
    double stiffness, damping;  // Baumgarte's gains
    Spatial error;              // from its reference, along the world's axes
    Matrix6 error_jacobian;     // a 6D contact's, by the twist in its own frame
    Spatial wrench;             // at its frame's origin, along the world's axes

    void write(const Spatial& value, double* rows, long step) const;
    Spatial acceleration(const RigidBodies::Body& body) const;
  };

  static void read_model(Placed& contact, const Vector3& origin, bool derivatives);
  void write_jacobian(const RigidBodies& robot, Panel J) const;

  std::vector<Placed> placed_;
};

}  // namespace motionmem
