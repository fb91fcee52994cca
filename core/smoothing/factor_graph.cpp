#include "smoothing/factor_graph.h"

#include <algorithm>

#include "support/statistics.h"

namespace ba_gpu {

Variable FactorGraph::add_variable(const std::vector<double>& start) {
  estimate.start.insert(estimate.start.end(), start.begin(), start.end());
  while (estimate.numbers.size() < estimate.start.size()) estimate.numbers.push_back(estimate.numbers.size());
  estimate.offset.resize(estimate.start.size());
  estimate.anchor.resize(estimate.start.size());
  estimate.begin.push_back(estimate.start.size());
  root.add_variable(static_cast<int>(start.size()));
  estimate.terms_by_variable.emplace_back();
  return static_cast<Variable>(estimate.terms_by_variable.size() - 1);
}

Term FactorGraph::make_term(FactorPtr factor, const Tuner* tuner) {
  Term term;
  term.linear.variables = factor->variables();
  for (const Variable variable : factor->variables()) {
    for (const std::size_t place : estimate.places(variable)) term.places.push_back(place);
  }
  term.residual.resize(factor->dimension());
  term.factor = std::move(factor);
  term.tuner = tuner;
  term.linear.rows.reset(term.residual.size(), term.places.size() + 1);
  estimate.evaluate(term);
  if (!all_finite(term.residual)) throw InputError("a factor's residual is not finite");
  estimate.linearise(term);
  return term;
}

Term& FactorGraph::insert(Term made) {
  Term& term = terms.emplace_back(std::move(made));
  term.self = std::prev(terms.end());
  for (const Variable variable : term.linear.variables) estimate.terms_by_variable[variable].push_back(&term);
  term.loss_place = estimate.losses.add(term.loss.rho);
  root.add(term.linear);
  return term;
}

void FactorGraph::erase(Term& term) {
  for (const Variable variable : term.linear.variables) std::erase(estimate.terms_by_variable[variable], &term);
  if (term.loss_place) estimate.losses.remove(*term.loss_place);
  root.remove(term.linear);
  terms.erase(term.self);
}

std::vector<Term*> FactorGraph::terms_of(const std::vector<Variable>& variables) {
  std::vector<Term*> found;
  ++visit_;
  for (const Variable variable : variables) {
    for (Term* term : estimate.terms_by_variable[variable]) {
      if (std::exchange(term->visit, visit_) != visit_) found.push_back(term);
    }
  }
  return found;
}

bool FactorGraph::refresh(std::vector<Term*> suspects, double tolerance) {
  bool changed = false;
  for (;; changed = true) {
    std::erase_if(suspects, [&](const Term* term) { return term->model_error <= tolerance; });
    if (suspects.empty()) return changed;
    std::vector<Variable> moved;
    for (const Term* term : suspects) {
      std::ranges::copy_if(term->linear.variables, std::back_inserter(moved),
                           [&](Variable variable) { return estimate.move_anchor(variable); });
    }
    std::vector<Term*> redone = terms_of(moved);
    std::ranges::copy_if(suspects, std::back_inserter(redone), [&](const Term* term) { return term->visit != visit_; });
    for (Term* term : redone) {
      estimate.linearise(*term);
      root.touch(term->linear);
    }
    suspects = std::move(redone);
  }
}

}  // namespace ba_gpu
