/- A checker for proofs about the signs of polynomials, and the theorem that it is sound. Each proof below is
data for it, which Lean's kernel runs. The file needs no import, and was written for Lean 4.33. -/

set_option linter.unusedSectionVars false
set_option linter.unusedVariables false
set_option autoImplicit false
set_option maxRecDepth 1000000
set_option maxHeartbeats 0

open Lean.Grind

namespace Tsdp
open Lean.Grind.CommRing (Expr Context)

inductive Sign | zero | nonneg | pos | whole

/-- A sum of terms. Each has the size of its coefficient and the numbers of its variables. -/
inductive Terms
  | O
  | P (size : Nat) (word : List Nat) (rest : Terms)
  | M (size : Nat) (word : List Nat) (rest : Terms)

/-- `F` is a fact, counted from the latest. `N` is a number above 0, `Z` is 0, and `I` is a whole number.
`S` is a square, `T` a product, `A` a sum, and `E` a polynomial times a fact that is 0.
`D p m s` divides s = m·p by m. `V p s` has s = -p². `R w s` has w whole and equal to s > 0, so w - 1 ≥ 0.
`C p a b` takes the cases p ≤ 0 and p > 0, and `L a b` makes a the latest fact of b. -/
inductive Proof
  | F (place : Nat) | N (n : Nat) | Z | I (n : Int) | S (p : Terms)
  | T (a b : Proof) | A (a b : Proof) | E (p : Terms) (a : Proof)
  | D (p : Terms) (m s : Proof) | V (p : Terms) (s : Proof) | R (w s : Proof)
  | C (p : Terms) (a b : Proof) | L (a b : Proof)

abbrev Fact := Sign × Expr

noncomputable def monomial (word : List Nat) (first : Expr) : Expr :=
  word.rec first fun i _ rest => .mul rest (.var i)

noncomputable def Terms.expr (p : Terms) : Expr :=
  p.rec (.num (.ofNat 0))
    (fun c word _ rest => .add rest (monomial word (.num (.ofNat c))))
    (fun c word _ rest => .sub rest (monomial word (.num (.ofNat c))))

noncomputable def same (a b : Expr) : Bool := (Expr.sub a b).toPoly_k.beq' (.num (.ofNat 0))

def Sign.times : Sign → Sign → Option Sign
  | zero, _ | _, zero => some zero
  | pos, pos => some pos
  | whole, whole => some whole
  | whole, _ | _, whole => none
  | _, _ => some nonneg

def Sign.plus : Sign → Sign → Option Sign
  | zero, s | s, zero => some s
  | whole, whole => some whole
  | whole, _ | _, whole => none
  | nonneg, nonneg => some nonneg
  | _, _ => some pos

def Sign.either : Sign → Sign → Option Sign
  | zero, zero => some zero
  | pos, pos => some pos
  | whole, whole | whole, zero | zero, whole => some whole
  | whole, _ | _, whole => none
  | _, _ => some nonneg

/-- The sign of a quotient, from those of the divisor and the dividend. -/
def Sign.divides : Sign → Sign → Option Sign
  | whole, _ | _, whole => none
  | pos, s => some s
  | _, pos => some pos
  | _, _ => none

/-- A step that fails gives the fact 0 = 0. -/
def nothing : Fact := (.zero, .num (.ofNat 0))

noncomputable def signed (sign : Option Sign) (p : Expr) : Fact := sign.rec nothing fun s => (s, p)

noncomputable def provided (holds : Bool) (fact : Fact) : Fact := holds.rec nothing fact

/-- It makes the kernel finish a fact before it goes on. -/
noncomputable def force (fact : Fact) (next : Sign → Expr → Fact) : Fact :=
  fact.rec fun s p => s.rec (next .zero p) (next .nonneg p) (next .pos p) (next .whole p)

noncomputable def lookup (facts : List Fact) : Nat → Fact :=
  facts.rec (fun _ => nothing) fun fact _ earlier place => (Nat.beq place 0).rec (earlier (Nat.sub place 1)) fact

def only : Sign → Sign → Sign → Option Sign
  | .zero, .zero, s | .pos, .pos, s | .whole, .whole, s | .nonneg, .nonneg, s | .nonneg, .zero, s
  | .nonneg, .pos, s | .whole, .zero, s => some s
  | _, _, _ => none

noncomputable def run (proof : Proof) : List Fact → Fact :=
  proof.rec (motive := fun _ => List Fact → Fact)
    (fun place facts => lookup facts place)
    (fun n _ => provided (Nat.ble 1 n) (.pos, .num (.ofNat n)))
    (fun _ => nothing)
    (fun n _ => (.whole, .intCast n))
    (fun p _ => (.nonneg, .mul p.expr p.expr))
    (fun _ _ a b facts => force (a facts) fun s p => force (b facts) fun t q => signed (s.times t) (.mul p q))
    (fun _ _ a b facts => force (a facts) fun s p => force (b facts) fun t q => signed (s.plus t) (.add p q))
    (fun p _ a facts => force (a facts) fun s q => signed (only .zero s .zero) (.mul p.expr q))
    (fun p _ _ m a facts => force (m facts) fun s d => force (a facts) fun t q =>
      provided (same (.mul d p.expr) q) (signed (s.divides t) p.expr))
    (fun p _ a facts => force (a facts) fun s q =>
      provided (same (.neg (.mul p.expr p.expr)) q) (signed (only .nonneg s .zero) p.expr))
    (fun _ _ w a facts => force (w facts) fun s p => force (a facts) fun t q => provided (same p q)
      (signed ((only .whole s .nonneg).bind (only .pos t)) (.sub p (.num (.ofNat 1)))))
    (fun p _ _ a b facts => force (a ((.nonneg, .neg p.expr) :: facts)) fun s q =>
      force (b ((.pos, p.expr) :: facts)) fun t r => provided (same q r) (signed (s.either t) q))
    (fun _ _ a b facts => force (a facts) fun s p => b ((s, p) :: facts))

/-- Whether a proof ends with a polynomial that is this one, and has at least this sign. -/
noncomputable def proves (facts : List Fact) (proof : Proof) (sign : Sign) (p : Expr) : Bool :=
  (run proof facts).rec fun s q => (only sign s sign).isSome.and' (same q p)

variable {K : Type} [Field K] [LE K] [LT K] [Std.LawfulOrderLT K] [Std.IsLinearOrder K] [OrderedRing K]
attribute [local instance] Ring.intCast Semiring.natCast

def Sign.Holds : Sign → K → Prop
  | zero, x => x = 0
  | nonneg, x => 0 ≤ x
  | pos, x => 0 < x
  | whole, x => ∃ n : Int, x = n

def Holds (values : Context K) (fact : Fact) : Prop := fact.1.Holds (fact.2.denote values)

def All (values : Context K) : List Fact → Prop
  | [] => True
  | fact :: facts => Holds values fact ∧ All values facts

theorem same_sound (values : Context K) {a b : Expr} (h : same a b = true) :
    a.denote values = b.denote values := by
  have zero : (Expr.sub a b).toPoly = .num 0 := by simpa [same] using h
  have gap : a.denote values - b.denote values = (Expr.sub a b).toPoly.denote values :=
    (Expr.denote_toPoly values (.sub a b)).symm
  simp only [zero, CommRing.Poly.denote, Ring.intCast_zero] at gap
  grind

theorem zero_whole : ∃ n : Int, (0 : K) = n := ⟨0, Ring.intCast_zero.symm⟩

theorem times_sound {s t u : Sign} {x y : K} (h : s.times t = some u) (a : s.Holds x) (b : t.Holds y) :
    u.Holds (x * y) := by
  have := @OrderedRing.mul_nonneg K _ _ _ _ _ _ x y
  have := @OrderedRing.mul_pos K _ _ _ _ _ x y
  cases s <;> cases t <;> cases h <;> simp only [Sign.Holds] at *
  case whole.whole => obtain ⟨⟨m, rfl⟩, ⟨n, rfl⟩⟩ := And.intro a b; exact ⟨m * n, (Ring.intCast_mul m n).symm⟩
  all_goals grind

theorem plus_sound {s t u : Sign} {x y : K} (h : s.plus t = some u) (a : s.Holds x) (b : t.Holds y) :
    u.Holds (x + y) := by
  cases s <;> cases t <;> cases h <;> simp only [Sign.Holds] at *
  case whole.whole => obtain ⟨⟨m, rfl⟩, ⟨n, rfl⟩⟩ := And.intro a b; exact ⟨m + n, (Ring.intCast_add m n).symm⟩
  case whole.zero => obtain ⟨n, _⟩ := a; exact ⟨n, by grind⟩
  case zero.whole => obtain ⟨n, _⟩ := b; exact ⟨n, by grind⟩
  all_goals grind

theorem either_sound {s t u : Sign} {x : K} (h : s.either t = some u) (a : s.Holds x ∨ t.Holds x) :
    u.Holds x := by
  have := zero_whole (K := K)
  cases s <;> cases t <;> cases h <;> simp only [Sign.Holds] at * <;> grind

theorem divides_sound {s t u : Sign} {m x : K} (h : s.divides t = some u) (a : s.Holds m)
    (b : t.Holds (m * x)) : u.Holds x := by
  have := @OrderedRing.mul_nonpos_of_nonneg_of_nonpos K _ _ _ _ _ _ m x
  have := @OrderedRing.mul_neg_of_pos_of_neg K _ _ _ _ _ _ m x
  have := @OrderedRing.mul_pos K _ _ _ _ _ m x
  cases s <;> cases t <;> cases h <;> simp only [Sign.Holds] at * <;> grind

theorem only_sound {w s t u : Sign} {x : K} (h : only w s t = some u) (a : s.Holds x) : t = u ∧ w.Holds x := by
  have := zero_whole (K := K)
  cases w <;> cases s <;> cases h <;> simp only [Sign.Holds] at * <;> grind

theorem round_sound {x : K} (whole : ∃ n : Int, x = n) (h : 0 < x) : 0 ≤ x - 1 := by
  obtain ⟨n, rfl⟩ := whole
  have : 0 < n := OrderedRing.lt_of_intCast_lt_intCast (R := K) 0 n (by rwa [Ring.intCast_zero])
  have := OrderedRing.nonneg_intCast_of_nonneg (R := K) (n - 1) (by omega)
  rwa [Ring.intCast_sub, Ring.intCast_one] at this

theorem number_pos (n : Nat) (h : Nat.ble 1 n = true) : (0 : K) < OfNat.ofNat n := by
  rw [Semiring.ofNat_eq_natCast n]
  exact OrderedRing.pos_natCast_of_pos n (Nat.le_of_ble_eq_true h)

theorem signed_sound {values : Context K} {sign : Option Sign} {p : Expr}
    (h : ∀ s, sign = some s → s.Holds (p.denote values)) : Holds values (signed sign p) := by
  cases sign
  · exact (rfl : (0 : K) = 0)
  · exact h _ rfl

theorem provided_sound {values : Context K} {holds : Bool} {fact : Fact} (h : holds = true → Holds values fact) :
    Holds values (provided holds fact) := by
  cases holds
  · exact (rfl : (0 : K) = 0)
  · exact h rfl

theorem force_eq (fact : Fact) (next : Sign → Expr → Fact) : force fact next = next fact.1 fact.2 := by
  obtain ⟨s, p⟩ := fact
  cases s <;> rfl

theorem forced {values : Context K} {fact : Fact} {next : Sign → Expr → Fact}
    (h : Holds values (next fact.1 fact.2)) : Holds values (force fact next) := force_eq fact next ▸ h

theorem lookup_sound {values : Context K} {facts : List Fact} (h : All values facts) (place : Nat) :
    Holds values (lookup facts place) := by
  induction facts generalizing place with
  | nil => exact (rfl : (0 : K) = 0)
  | cons fact facts earlier => cases place; exact h.1; exact earlier h.2 _

theorem run_sound {values : Context K} (proof : Proof) :
    ∀ facts, All values facts → Holds values (run proof facts) := by
  induction proof <;> intro facts h
  case F place => exact lookup_sound h place
  case N n => exact provided_sound (number_pos n)
  case Z => exact (rfl : (0 : K) = 0)
  case I n => exact ⟨n, rfl⟩
  case S p =>
    show 0 ≤ p.expr.denote values * p.expr.denote values
    rw [← Semiring.pow_two]
    exact OrderedRing.sq_nonneg
  case T a b => exact forced (forced (signed_sound fun _ e => times_sound e (a facts h) (b facts h)))
  case A a b => exact forced (forced (signed_sound fun _ e => plus_sound e (a facts h) (b facts h)))
  case E p _ a =>
    refine forced (signed_sound fun _ e => ?_)
    obtain ⟨rfl, zero⟩ := only_sound e (a facts h)
    exact (congrArg (p.expr.denote values * ·) zero).trans (Semiring.mul_zero _)
  case D p _ _ m a =>
    refine forced (forced (provided_sound fun e => signed_sound fun _ d => divides_sound d (m facts h) ?_))
    exact (congrArg _ (same_sound values e)).mpr (a facts h)
  case V p _ a =>
    refine forced (provided_sound fun e => signed_sound fun _ d => ?_)
    obtain ⟨rfl, below⟩ := only_sound d ((congrArg _ (same_sound values e)).mpr (a facts h))
    have below : 0 ≤ -(p.expr.denote values * p.expr.denote values) := below
    have := @OrderedRing.sq_pos K _ _ _ _ _ _ (p.expr.denote values)
    show p.expr.denote values = 0
    grind
  case R w a =>
    refine forced (forced (provided_sound fun e => signed_sound fun _ d => ?_))
    obtain ⟨_, first, second⟩ := Option.bind_eq_some_iff.mp d
    obtain ⟨rfl, whole⟩ := only_sound first (w facts h)
    obtain ⟨rfl, above⟩ := only_sound second ((congrArg _ (same_sound values e)).mpr (a facts h))
    exact round_sound whole above
  case C p _ _ a b =>
    refine forced (forced (provided_sound fun e => signed_sound fun _ d => either_sound d ?_))
    by_cases above : 0 < p.expr.denote values
    · exact .inr ((congrArg _ (same_sound values e)).mpr (b ((.pos, p.expr) :: facts) ⟨above, h⟩))
    · exact .inl (a ((.nonneg, .neg p.expr) :: facts) ⟨(by grind : 0 ≤ -p.expr.denote values), h⟩)
  case L a b => exact forced (b (_ :: facts) ⟨a facts h, h⟩)

theorem sound (values : Context K) (facts : List Fact) (proof : Proof) (sign : Sign) (p : Expr)
    (h : All values facts) (checked : proves facts proof sign p = true) : sign.Holds (p.denote values) := by
  have reached := run_sound proof facts h
  unfold proves at checked
  generalize run proof facts = last at *
  obtain ⟨s, q⟩ := last
  simp only [Bool.and'_eq_and, Bool.and_eq_true, Option.isSome_iff_exists] at checked
  obtain ⟨⟨_, e⟩, equal⟩ := checked
  exact same_sound values equal ▸ (only_sound e reached).2

/- Between a relation as it is stated, and a multiple p of the difference of its sides. -/

theorem scaled_iff {s : Sign} {p x : K} (j k : Nat) (h : Nat.ble 1 j && Nat.ble 1 k)
    (e : OfNat.ofNat j * p = OfNat.ofNat k * x) (real : s ≠ .whole) : s.Holds p ↔ s.Holds x := by
  have ⟨hj, hk⟩ := Bool.and_eq_true_iff.mp h
  have up {m y : K} (hm : 0 < m) : s.Holds y → s.Holds (m * y) :=
    times_sound (s := .pos) (by cases s <;> first | rfl | contradiction) hm
  have down {m y : K} (hm : 0 < m) : s.Holds (m * y) → s.Holds y :=
    divides_sound (s := .pos) (by cases s <;> first | rfl | contradiction) hm
  exact ⟨fun a => down (number_pos k hk) (e ▸ up (number_pos j hj) a),
    fun a => down (number_pos j hj) (e ▸ up (number_pos k hk) a)⟩

section
variable {p a b : K} (j k : Nat) (h : Nat.ble 1 j && Nat.ble 1 k)
include h

theorem ge_iff (e : OfNat.ofNat j * p = OfNat.ofNat k * (a - b)) : 0 ≤ p ↔ a ≥ b :=
  (scaled_iff (s := .nonneg) j k h e nofun).trans (by clear e; simp only [Sign.Holds]; grind)

theorem gt_iff (e : OfNat.ofNat j * p = OfNat.ofNat k * (a - b)) : 0 < p ↔ a > b :=
  (scaled_iff (s := .pos) j k h e nofun).trans (by clear e; simp only [Sign.Holds]; grind)

theorem eq_iff (e : OfNat.ofNat j * p = OfNat.ofNat k * (a - b)) : p = 0 ↔ a = b :=
  (scaled_iff (s := .zero) j k h e nofun).trans (by clear e; simp only [Sign.Holds]; grind)

theorem ne_iff (e : OfNat.ofNat j * p = OfNat.ofNat k * (a - b) ^ 2) : 0 < p ↔ a ≠ b := by
  refine (scaled_iff (s := .pos) j k h e nofun).trans ⟨fun above same => ?_, fun differ => ?_⟩ <;> clear e
  · have zero : (a - b) ^ 2 = 0 := by grind
    exact Preorder.lt_irrefl 0 (zero ▸ above)
  · exact OrderedRing.sq_pos (by grind)

end

/- The functions that a claim may hold. -/

open Classical in noncomputable def max (a b : K) : K := if a ≤ b then b else a
open Classical in noncomputable def min (a b : K) : K := if a ≤ b then a else b
noncomputable def abs (a : K) : K := max a (-a)

theorem max_facts (a b : K) : (max a b - a) * (max a b - b) = 0 ∧ max a b ≥ a ∧ max a b ≥ b := by
  unfold max; split <;> grind

theorem min_facts (a b : K) : (a - min a b) * (b - min a b) = 0 ∧ a ≥ min a b ∧ b ≥ min a b := by
  unfold min; split <;> grind

theorem abs_facts (a : K) : (abs a - a) * (abs a - -a) = 0 ∧ abs a ≥ a ∧ abs a ≥ -a := max_facts a (-a)

theorem quotient_facts (a b : K) (h : b ≠ 0) : a / b * b = a ∧ b ≠ 0 := by grind

theorem inverse_facts (a : K) : a * (a * (1 / a)) = a := by by_cases a = 0 <;> grind

end Tsdp
