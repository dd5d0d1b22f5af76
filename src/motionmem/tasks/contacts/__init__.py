"""What the families that stand on something share: a biped, contact schedules, their knots and their validity."""
