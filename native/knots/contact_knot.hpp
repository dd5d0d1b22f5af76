// A faster way to evaluate a stock knot of contact dynamics under semi-implicit Euler.
//
// It reads the user's own models, so their references and weights can change at any time. It fills in the knot's
// next state, cost and derivatives, and leaves the inner data (Pinocchio's, the contacts', the costs') alone.
#pragma once

#include "knots/contact_costs.hpp"
#include "solver/riccati.hpp"

namespace motionmem {

class ContactKnot {
 public:
  // Whether the model is such a knot: a floating base, 6D contacts in their own frames, known costs, no constraints.
  static bool suits(const crocoddyl::ActionModelAbstract& model);

  // Like the model's `calc` or, given a structure to fill in, like its `calc` and `calcDiff`.
  void evaluate(const crocoddyl::ActionModelAbstract& model, crocoddyl::ActionDataAbstract& data, const Vector& x,
                const Vector& u, Structure* structure = nullptr);

 private:
  using View = dense::Scratch::View;
  struct Contact {
    int body;
    Pose pose;
    double damping;
    Eigen::Matrix<double, 6, 6> stiffness;  // the Baumgarte term's derivative by the frame's twist
  };

  void find_contacts(const crocoddyl::ActionModelAbstract& model, View jacobian, View drift, bool derivatives);
  void differentiate_contacts(View drift) const;
  View solve(View stack, View drift, double damping);

  RigidBodies robot_;
  ContactCosts costs_;
  std::vector<Contact> contacts_;
  std::vector<Wrench> wrenches_;
  dense::Scratch stack_, system_, schur_, drift_;
  Vector bias_, acceleration_, step_;
};

}  // namespace motionmem
