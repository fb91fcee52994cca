#pragma once

#include "smoothing/terms.h"

namespace ba_gpu {

/// The terms, the estimate and the square-root factor, kept in step with each other.
class FactorGraph {
 public:
  Variable add_variable(const std::vector<double>& start);
  /// Its terms must have been removed. Its value stays readable.
  void remove_variable(Variable variable) { root.remove_variable(variable); }

  /// Evaluates and linearises a factor without adding it.
  Term make_term(FactorPtr factor, const Tuner* tuner);
  Term& insert(Term made);
  void erase(Term& term);

  /// Each term that involves any of the variables, once.
  std::vector<Term*> terms_of(const std::vector<Variable>& variables);
  /// Moves the anchors of terms whose models are off by more than `tolerance`, and linearises again, until none
  /// is. Says whether any was.
  bool refresh(std::vector<Term*> suspects, double tolerance);

  std::list<Term> terms;
  Estimate estimate;
  SquareRoot root;

 private:
  std::uint64_t visit_ = 0;
};

}  // namespace ba_gpu
