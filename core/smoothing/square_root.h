#pragma once

#include <vector>

#include "ba_gpu/smoother.h"
#include "support/lines.h"

namespace ba_gpu {

/// |A d - b|^2 / 2 over some variables' offsets d from where they started, stored as [A b].
struct LinearTerm {
  std::vector<Variable> variables;
  Lines rows;
};

/// The square-root factor R of a sum of linear terms, with a block row for each variable. Rows also keep what
/// their subtree of the elimination tree passes upwards, so a change redoes little more than the rows between the
/// changed variables and the root.
class SquareRoot {
 public:
  void add_variable(int dimension);
  /// Its terms must have been removed.
  void remove_variable(Variable variable);

  // A term must stay where it is until it is removed.
  void add(const LinearTerm& term);
  void remove(const LinearTerm& term);
  /// Its values have changed, but not its variables.
  void touch(const LinearTerm& term);

  /// Updates R and the least-squares solution, and appends the variables whose solution moved by more than
  /// `tolerance` of their conditional deviation; smaller moves are not passed down the tree. A direction that
  /// nothing determines gets its value from `hold`.
  void solve(const std::vector<double>& hold, double tolerance, std::vector<Variable>& moved);
  /// Of all variables, one after another, as is `hold`.
  [[nodiscard]] const std::vector<double>& solution() const { return solution_; }
  [[nodiscard]] bool is_removed(Variable variable) const { return rows_[variable].dimension == 0; }
  /// A (R^T R)^-1 A^T for a term's rows A, as of the last solve().
  [[nodiscard]] Lines leverage(const LinearTerm& term) const;

 private:
  static constexpr Variable kRoot = ~Variable{0};
  static constexpr std::size_t kOutside = SIZE_MAX;

  struct Row {
    std::size_t dimension = 0;
    std::size_t first = 0;                 ///< in the solution
    std::vector<const LinearTerm*> terms;  ///< all that involve the variable
    Variable parent = kRoot;
    Variable absorbed = kRoot;  ///< the child that has not kept what it passes, and so is redone with this row
    std::vector<Variable> children, separator;
    Lines columns;  ///< of the transpose of [R_own R_separator rhs]
    Lines passed;   ///< the lower triangle of the separator's normal equations, bordered by their rhs
    std::vector<double> scale;
    std::uint64_t rank = 0;               ///< in the order of elimination
    std::uint64_t redone = 0, moved = 0;  ///< the last round in which it was
    std::size_t offset = kOutside;        ///< scratch
    bool removed = false;
  };

  /// The normal equations under elimination.
  struct Front {
    Lines lower;
    std::size_t first = 0;  ///< the columns before it are eliminated
    Variable last = kRoot;  ///< what that row passes upwards is the rest
    std::size_t size_at_copy = 0;
  };

  void mark(Variable variable);
  std::vector<Variable> detach();
  void reorder(const std::vector<Variable>& orphans);
  void adopt(Variable child);
  [[nodiscard]] bool owns(const Row& row, const LinearTerm& term) const;
  std::size_t find_separator(Row& row);
  void keep_passed();
  void eliminate(Variable variable, const std::vector<double>& hold);
  void add_to_front(const std::vector<Variable>& variables, const Lines& lower);
  void substitute(double tolerance, std::vector<Variable>& moved);

  std::vector<Row> rows_;
  // A change below the tolerance is kept out of the solution, but the rows below must be solved from the exact value:
  // they would follow its error as one body, and all seem to have moved.
  std::vector<double> solution_, exact_;
  std::vector<Variable> stale_;  ///< the rows to redo, with all their ancestors
  bool reshaped_ = false;
  std::uint64_t round_ = 1, next_rank_ = 0;
  std::vector<std::size_t> places_;
  Front front_;
  Lines normal_;
};

/// Sets the lower triangle of `normal`, by columns, to the rows' transpose times themselves.
void square_rows(const Lines& rows, Lines& normal);
/// Eliminates `count` unknowns of bordered normal equations, held by columns in the lower triangle, in place. Those
/// before `first` are eliminated already.
void eliminate_leading(Lines& front, std::size_t count, const double* hold, std::size_t first = 0);

}  // namespace ba_gpu
