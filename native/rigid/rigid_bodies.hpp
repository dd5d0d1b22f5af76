// The rigid-body terms of a robot with one-coordinate joints on a fixed or floating base, and their derivatives.
//
// They are Pinocchio's (Carpentier and Mansard, 2018), in one small block of memory that every knot reuses. A
// pinocchio::Data for each knot costs more in cache misses than the arithmetic does. The common frame is the world's,
// moved to a floating base, so accuracy does not depend on how far the robot has walked.
#pragma once

#include <memory>
#include <pinocchio/multibody/fwd.hpp>

#include "kernels/dense.hpp"
#include "rigid/spatial.hpp"

namespace motionmem {

class RigidBodies {
 public:
  struct Body {
    Pose pose;
    Spatial velocity, acceleration;  // gravity is no part of the acceleration
    Spatial external;                // the force on it
    Inertia inertia, composite;      // its own, and with all that it carries
    Spatial momentum, force;         // with all that it carries; the momentum only after `differentiate`
    Matrix3 coriolis;
  };

  // A degree of freedom: its motion, and how the velocity and acceleration of every body beyond it depend on it.
  struct Freedom {
    int body, previous;  // previous is the next one toward the base, or -1
    Spatial motion, velocity_by_q, acceleration_by_q, acceleration_by_v;
  };

  // The first joint that does not suit this class, or 0 if all do.
  static int unsuited_joint(const pinocchio::Model& model);

  // Notes the joints' kinds. Placements and inertias are read at each `place`, so the model must stay alive.
  void load(const pinocchio::Model& model);
  const pinocchio::Model* model() const { return model_; }
  void unload() { model_ = nullptr; }

  // Places the bodies at x = (q, v), with no joint accelerations and no external forces.
  void place(const double* x, bool with_gravity = true);

  // Writes the lower triangle of the inertia matrix, where it is not always zero.
  void write_inertia(Panel M) const;

  // Adds the joint accelerations and the external forces.
  void accelerate(const double* accelerations);

  // The torque that the present accelerations need, apart from the armature's; and the part that gravity causes.
  double torque(int freedom) const { return freedoms[freedom].motion.dot(bodies[freedoms[freedom].body].force); }
  double weight(int freedom) const;

  // Writes minus the torques' derivatives by (q, v), one direction to a row, where they are not always zero.
  void differentiate(Panel rows);

  // Likewise for gravity's part, by q.
  void differentiate_weights(Panel rows) const;

  // `load` if need be, `place` and `write_inertia`, with the torques as the bias.
  void place(const std::shared_ptr<pinocchio::Model>& model, const Vector& x, Panel M, Vector& bias);

  // `accelerate`, then `differentiate`.
  void differentiate(const Vector& accelerations, Panel rows);

  // A frame's body, and its pose in the common frame.
  std::pair<int, Pose> frame(std::size_t id) const;

  // The inertia of all the bodies that move.
  Inertia whole() const;

  // The last degree of freedom that moves a body. `previous` leads through the others.
  int last_freedom(int body) const { return body == 0 ? -1 : body - 1 + 5 * base_; }

  Vector3 origin = Vector3::Zero();
  std::vector<Body> bodies;
  std::vector<Freedom> freedoms;

 private:
  struct Joint {
    int parent, q;    // q is its first coordinate
    bool continuous;  // its coordinates are the cosine and the sine
    int about;        // the axis of its frame about which it only turns, or -1
    Spatial axis;     // its motion in its own frame
  };

  void place_base(const double* q, const double* v);
  void place_joint(int body, const double* q, const double* v);
  Spatial lifted(const Spatial& acceleration) const { return {acceleration.linear - gravity_, acceleration.angular}; }

  const pinocchio::Model* model_ = nullptr;
  std::shared_ptr<pinocchio::Model> kept_;
  int base_ = 0;  // the base's body: 1 if it floats, else the world
  Vector3 gravity_;
  std::vector<Joint> joints_;
  std::vector<Spatial> gained_, added_;  // each body's acceleration from the joints' own, and the force that it takes
};

}  // namespace motionmem
