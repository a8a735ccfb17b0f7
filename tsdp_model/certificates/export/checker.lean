/- A checker for proofs about the signs of polynomials, and the theorem that it is sound. Each proof below is
data for it, which Lean's kernel runs. The file needs no import, and was written for Lean 4.33. -/

set_option linter.unusedSectionVars false
set_option linter.unusedVariables false
set_option autoImplicit false
set_option maxRecDepth 1000000
set_option maxHeartbeats 0

open Lean.Grind

namespace Tsdp

inductive Sign | zero | nonneg | pos | whole

/-- A sum of terms. Each has the size of its coefficient and the numbers of its variables. -/
inductive Terms
  | O
  | P (size : Nat) (word : List Nat) (rest : Terms)
  | M (size : Nat) (word : List Nat) (rest : Terms)

variable {K : Type} [Field K] [LE K] [LT K] [Std.LawfulOrderLT K] [Std.IsLinearOrder K] [OrderedRing K]
attribute [local instance] Ring.intCast Semiring.natCast

def Sign.Holds : Sign → K → Prop
  | zero, x => x = 0
  | nonneg, x => 0 ≤ x
  | pos, x => 0 < x
  | whole, x => ∃ n : Int, x = n

def product (values : Lean.RArray K) (size : Nat) : List Nat → K
  | [] => OfNat.ofNat size
  | i :: word => product values size word * values.get i

def Terms.value (values : Lean.RArray K) : Terms → K
  | O => 0
  | P size word rest => rest.value values + product values size word
  | M size word rest => rest.value values - product values size word

def All (values : Lean.RArray K) : List (Sign × Terms) → Prop
  | [] => True
  | fact :: facts => fact.1.Holds (fact.2.value values) ∧ All values facts

/-- The sign of p follows from the given signs, in every ordered field. -/
structure Lemma where
  given : List (Sign × Terms)
  sign : Sign
  p : Terms
  valid : ∀ (K : Type) [Field K] [LE K] [LT K] [Std.LawfulOrderLT K] [Std.IsLinearOrder K] [OrderedRing K]
    (values : Lean.RArray K), All values given → sign.Holds (p.value values)

/-- `F` is a fact, counted from the latest, which is 1. `N` is a number above 0, `Z` is 0, and `I` is a whole number.
`S` is a square, `T` a product, `A` a sum, and `E` a polynomial times a fact that is 0. `W n k` is `N n` times `F k`.
`D p m s` divides s = m·p by m. `V p s` has s = -p². `R w s` has w whole and equal to s > 0, so w - 1 ≥ 0.
`C p a b` takes the cases p ≤ 0 and p > 0, and `L a b` makes a the latest fact of b.
`U` uses a lemma on the facts at these places. -/
inductive Proof
  | F (place : Nat) | N (n : Nat) | Z | I (n : Int) | S (p : Terms)
  | T (a b : Proof) | A (a b : Proof) | E (p : Terms) (a : Proof)
  | D (p : Terms) (m s : Proof) | V (p : Terms) (s : Proof) | R (w s : Proof)
  | C (p : Terms) (a b : Proof) | L (a b : Proof) | W (n place : Nat)
  | U (lemma : Lemma) (places : List Nat)

/-- A polynomial in Horner's form: `node i a b` is xᵢ·a + b, where a has no earlier variable, nor b this one.
A coefficient is a difference of natural numbers, since only those are fast in the kernel. -/
inductive Horner | nil | const (plus minus : Nat) | node (i : Nat) (a b : Horner)

namespace Horner

noncomputable def add (p : Horner) : Horner → Horner :=
  p.rec (fun q => q)
    (fun u v q => q.rec (const u v) (fun s t => const (Nat.add u s) (Nat.add v t)) fun j c _ _ rest => node j c rest)
    fun i a b withA withB q => q.rec (node i a b) (fun s t => node i a (withB (const s t))) fun j c d _ rest =>
      (Nat.beq i j).rec ((Nat.ble i j).rec (node j c rest) (node i a (withB (node j c d)))) (node i (withA c) (withB d))

noncomputable def scale (u v : Nat) (p : Horner) : Horner :=
  p.rec nil (fun s t => const (Nat.add (Nat.mul u s) (Nat.mul v t)) (Nat.add (Nat.mul u t) (Nat.mul v s)))
    fun i _ _ a b => node i a b

/-- The product with xᵢ. -/
noncomputable def raise (i : Nat) (p : Horner) : Horner :=
  p.rec nil (fun s t => node i (const s t) nil)
    fun j a b xa xb => (Nat.ble i j).rec (node j xa xb) (node i (node j a b) nil)

noncomputable def mul (p q : Horner) : Horner :=
  p.rec nil (fun u v => scale u v q) fun i _ _ a b => add b (raise i a)

noncomputable def isZero (p : Horner) : Bool := p.rec true Nat.beq fun _ _ _ a b => a.rec false b

noncomputable def sub (p q : Horner) : Horner := add p (scale 0 1 q)

noncomputable def ofInt (n : Int) : Horner := n.rec (fun u => const u 0) fun v => const 0 (Nat.add v 1)

noncomputable def monomial (word : List Nat) (first : Horner) : Horner := word.rec first fun i _ rest => node i rest nil

end Horner

noncomputable def Terms.horner (p : Terms) : Horner :=
  p.rec .nil (fun c word _ => (Horner.monomial word (.const c 0)).add) fun c word _ => (Horner.monomial word (.const 0 c)).add

noncomputable def same (p q : Horner) : Bool := (q.sub p).isZero

abbrev Fact := Sign × Horner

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
def nothing : Fact := (.zero, .nil)

noncomputable def signed (sign : Option Sign) (p : Horner) : Fact := sign.rec nothing fun s => (s, p)

noncomputable def provided (holds : Bool) (fact : Fact) : Fact := holds.rec nothing fact

/-- It makes the kernel finish a fact's sign before it goes on. -/
noncomputable def force (fact : Fact) (next : Sign → Horner → Fact) : Fact :=
  fact.rec fun s p => s.rec (next .zero p) (next .nonneg p) (next .pos p) (next .whole p)

/-- Facts in a Braun tree, where adding one and finding one take a logarithm of their number. -/
inductive Facts | nil | node (latest : Fact) (even odd : Facts)

noncomputable def Facts.push (facts : Facts) : Fact → Facts :=
  facts.rec (fun new => node new nil nil) fun old even _ _ push new => node new (push old) even

noncomputable def Facts.of (given : List (Sign × Terms)) : Facts :=
  given.rec nil fun fact _ earlier => earlier.push (fact.1, fact.2.horner)

noncomputable def Facts.lookup (facts : Facts) : Nat → Fact :=
  facts.rec (fun _ => nothing) fun fact _ _ even odd place =>
    (Nat.beq place 1).rec ((Nat.mod place 2).rec (even (Nat.div place 2)) fun _ _ => odd (Nat.div place 2)) fact

def only : Sign → Sign → Sign → Option Sign
  | .zero, .zero, s | .pos, .pos, s | .whole, .whole, s | .nonneg, .nonneg, s | .nonneg, .zero, s
  | .nonneg, .pos, s | .whole, .zero, s => some s
  | _, _, _ => none

/-- Whether a fact has this polynomial, and at least this sign. -/
noncomputable def gives (fact : Fact) (sign : Sign) (p : Terms) : Bool :=
  fact.rec fun s q => (only sign s sign).isSome.and' (same q p.horner)

noncomputable def meets (facts : Facts) (given : List (Sign × Terms)) : List Nat → Bool :=
  given.rec (fun _ => true) fun first _ others places =>
    places.rec false fun place rest _ => (gives (facts.lookup place) first.1 first.2).and' (others rest)

noncomputable def run (proof : Proof) : Facts → Fact :=
  proof.rec (motive := fun _ => Facts → Fact)
    (fun place facts => facts.lookup place)
    (fun n _ => provided (Nat.ble 1 n) (.pos, .const n 0))
    (fun _ => nothing)
    (fun n _ => (.whole, .ofInt n))
    (fun p _ => (.nonneg, p.horner.mul p.horner))
    (fun _ _ a b facts => force (a facts) fun s p => force (b facts) fun t q => signed (s.times t) (p.mul q))
    (fun _ _ a b facts => force (a facts) fun s p => force (b facts) fun t q => signed (s.plus t) (p.add q))
    (fun p _ a facts => force (a facts) fun s q => signed (only .zero s .zero) (p.horner.mul q))
    (fun p _ _ m a facts => force (m facts) fun s d => force (a facts) fun t q =>
      provided (same (d.mul p.horner) q) (signed (s.divides t) p.horner))
    (fun p _ a facts => force (a facts) fun s q =>
      provided ((p.horner.mul p.horner).add q).isZero (signed (only .nonneg s .zero) p.horner))
    (fun _ _ w a facts => force (w facts) fun s p => force (a facts) fun t q => provided (same p q)
      (signed ((only .whole s .nonneg).bind (only .pos t)) (p.add (.const 0 1))))
    (fun p _ _ a b facts => force (a (facts.push (.nonneg, p.horner.scale 0 1))) fun s q =>
      force (b (facts.push (.pos, p.horner))) fun t r => provided (same q r) (signed (s.either t) q))
    (fun _ _ a b facts => force (a facts) fun s p => b (facts.push (s, p)))
    (fun n place facts => force (facts.lookup place) fun s p =>
      provided (Nat.ble 1 n) (signed (Sign.pos.times s) (p.scale n 0)))
    (fun lemma places facts => provided (meets facts lemma.given places) (lemma.sign, lemma.p.horner))

noncomputable def proves (given : List (Sign × Terms)) (proof : Proof) (sign : Sign) (p : Terms) : Bool :=
  gives (run proof (.of given)) sign p

namespace Horner
variable (values : Lean.RArray K)

def value : Horner → K
  | nil => 0
  | const u v => (u : K) - (v : K)
  | node i a b => values.get i * a.value + b.value

theorem add_value (p q : Horner) : (add p q).value values = p.value values + q.value values := by
  induction p generalizing q with
  | nil => show q.value values = 0 + _; grind
  | const u v => induction q with
    | nil => show _ = (const u v).value values + 0; simp only [add]; grind
    | const s t => show ((u + s : Nat) : K) - ((v + t : Nat) : K) = _; simp only [value, Semiring.natCast_add]; grind
    | node j c d _ rest => show _ * _ + (add (const u v) d).value values = _; simp only [rest, value]; grind
  | node i a b withA withB => induction q with
    | nil => show (node i a b).value values = _ + 0; grind
    | const s t => show _ * _ + (add b (const s t)).value values = _; simp only [withB, value]; grind
    | node j c d _ rest =>
      show value values ((Nat.beq i j).rec ((Nat.ble i j).rec (node j c (add (node i a b) d))
        (node i a (add b (node j c d)))) (node i (add a c) (add b d))) = _
      cases same : Nat.beq i j
      · cases Nat.ble i j <;> simp only [value, rest, withB] <;> grind
      · simp only [value, withA, withB, Nat.eq_of_beq_eq_true same]; grind

theorem scale_value (u v : Nat) (p : Horner) : (scale u v p).value values = ((u : K) - (v : K)) * p.value values := by
  induction p with
  | nil => exact (Semiring.mul_zero _).symm
  | const s t =>
    show ((u * s + v * t : Nat) : K) - ((u * t + v * s : Nat) : K) = _
    simp only [value, Semiring.natCast_add, Semiring.natCast_mul]; grind
  | node i a b ha hb =>
    show _ * (scale u v a).value values + (scale u v b).value values = _
    simp only [ha, hb, value]; grind

theorem raise_value (i : Nat) (p : Horner) : (raise i p).value values = values.get i * p.value values := by
  induction p with
  | nil => exact (Semiring.mul_zero _).symm
  | const s t => exact Semiring.add_zero _
  | node j a b ha hb =>
    show value values ((Nat.ble i j).rec (node j (raise i a) (raise i b)) (node i (node j a b) nil)) = _
    cases Nat.ble i j <;> simp only [value, ha, hb] <;> grind

theorem mul_value (p q : Horner) : (mul p q).value values = p.value values * q.value values := by
  induction p with
  | nil => exact (Semiring.zero_mul _).symm
  | const u v => exact scale_value values u v q
  | node i a b ha hb =>
    show (add (mul b q) (raise i (mul a q))).value values = _
    simp only [add_value, raise_value, ha, hb, value]; grind

theorem zero_value (p : Horner) (h : p.isZero = true) : p.value values = 0 := by
  induction p with
  | nil => rfl
  | const u v => simp only [value, Nat.eq_of_beq_eq_true h, AddCommGroup.sub_self]
  | node i a b ha hb =>
    have both : a.isZero.and' b.isZero = true := h
    simp only [Bool.and'_eq_and, Bool.and_eq_true] at both
    simp only [value, ha both.1, hb both.2]; grind

theorem ofInt_value (n : Int) : (ofInt n).value values = n := by
  cases n with
  | ofNat u => show (u : K) - ((0 : Nat) : K) = ((u : Int) : K); rw [Ring.intCast_natCast, Semiring.natCast_zero]; grind
  | negSucc v =>
    show ((0 : Nat) : K) - ((v + 1 : Nat) : K) = ((-((v + 1 : Nat) : Int) : Int) : K)
    rw [Ring.intCast_neg, Ring.intCast_natCast, Semiring.natCast_zero]; grind

theorem plus_value (u : Nat) : (const u 0).value values = OfNat.ofNat u := by
  simp only [value, Semiring.natCast_zero, Semiring.ofNat_eq_natCast u]; grind

theorem minus_value (v : Nat) : (const 0 v).value values = -OfNat.ofNat v := by
  simp only [value, Semiring.natCast_zero, Semiring.ofNat_eq_natCast v]; grind

theorem neg_value (p : Horner) : (scale 0 1 p).value values = -p.value values := by
  rw [scale_value, Semiring.natCast_zero, Semiring.natCast_one]; grind

theorem monomial_value (size : Nat) (word : List Nat) :
    (monomial word (const size 0)).value values = product values size word ∧
    (monomial word (const 0 size)).value values = -product values size word := by
  induction word with
  | nil => exact ⟨plus_value values size, minus_value values size⟩
  | cons i word rest =>
    show _ * (monomial word _).value values + 0 = _ ∧ _ * (monomial word _).value values + 0 = _
    simp only [rest, product]; grind

theorem terms_value (p : Terms) : p.horner.value values = p.value values := by
  induction p with
  | O => rfl
  | P size word rest h =>
    show (add (monomial word _) rest.horner).value values = _
    simp only [add_value, monomial_value, h, Terms.value]; grind
  | M size word rest h =>
    show (add (monomial word _) rest.horner).value values = _
    simp only [add_value, monomial_value, h, Terms.value]; grind

end Horner
open Horner (add_value mul_value neg_value scale_value terms_value)

def Holds (values : Lean.RArray K) (fact : Fact) : Prop := fact.1.Holds (fact.2.value values)

def Facts.All (values : Lean.RArray K) : Facts → Prop
  | nil => True
  | node fact even odd => Holds values fact ∧ even.All values ∧ odd.All values

theorem same_sound (values : Lean.RArray K) {p q : Horner} (h : same p q = true) : p.value values = q.value values := by
  have gap := Horner.zero_value values _ h
  rw [Horner.sub, add_value, neg_value] at gap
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

theorem signed_sound {values : Lean.RArray K} {sign : Option Sign} {p : Horner}
    (h : ∀ s, sign = some s → s.Holds (p.value values)) : Holds values (signed sign p) := by
  cases sign
  · exact (rfl : (0 : K) = 0)
  · exact h _ rfl

theorem provided_sound {values : Lean.RArray K} {holds : Bool} {fact : Fact} (h : holds = true → Holds values fact) :
    Holds values (provided holds fact) := by
  cases holds
  · exact (rfl : (0 : K) = 0)
  · exact h rfl

theorem force_eq (fact : Fact) (next : Sign → Horner → Fact) : force fact next = next fact.1 fact.2 := by
  obtain ⟨s, p⟩ := fact
  cases s <;> rfl

theorem forced {values : Lean.RArray K} {fact : Fact} {next : Sign → Horner → Fact}
    (h : Holds values (next fact.1 fact.2)) : Holds values (force fact next) := force_eq fact next ▸ h

theorem push_sound {values : Lean.RArray K} {facts : Facts} {new : Fact} (h : facts.All values) (last : Holds values new) :
    (facts.push new).All values := by
  induction facts generalizing new with
  | nil => exact ⟨last, trivial, trivial⟩
  | node _ _ _ _ odd => exact ⟨last, odd h.2.2 h.1, h.2.1⟩

theorem of_sound {values : Lean.RArray K} {given : List (Sign × Terms)} (h : All values given) :
    (Facts.of given).All values := by
  induction given with
  | nil => trivial
  | cons fact _ earlier => exact push_sound (earlier h.2) ((congrArg _ (terms_value values fact.2)).mpr h.1)

theorem lookup_sound {values : Lean.RArray K} {facts : Facts} (h : facts.All values) (place : Nat) :
    Holds values (facts.lookup place) := by
  induction facts generalizing place with
  | nil => exact (rfl : (0 : K) = 0)
  | node fact a b even odd =>
    show Holds values ((Nat.beq place 1).rec ((Nat.mod place 2).rec (a.lookup _) fun _ _ => b.lookup _) fact)
    cases Nat.beq place 1
    · cases Nat.mod place 2; exact even h.2.1 _; exact odd h.2.2 _
    · exact h.1

theorem gives_sound {values : Lean.RArray K} {fact : Fact} {sign : Sign} {p : Terms} (h : Holds values fact)
    (checked : gives fact sign p = true) : sign.Holds (p.value values) := by
  obtain ⟨s, q⟩ := fact
  simp only [gives, Bool.and'_eq_and, Bool.and_eq_true, Option.isSome_iff_exists] at checked
  obtain ⟨⟨_, e⟩, equal⟩ := checked
  exact terms_value values p ▸ same_sound values equal ▸ (only_sound e h).2

theorem meets_sound {values : Lean.RArray K} {facts : Facts} (h : facts.All values) {given : List (Sign × Terms)}
    {places : List Nat} (checked : meets facts given places = true) : All values given := by
  induction given generalizing places with
  | nil => trivial
  | cons first rest others =>
    cases places with
    | nil => exact nomatch checked
    | cons place places =>
      have both : (gives (facts.lookup place) first.1 first.2).and' (meets facts rest places) = true := checked
      simp only [Bool.and'_eq_and, Bool.and_eq_true] at both
      exact ⟨gives_sound (lookup_sound h place) both.1, others both.2⟩

theorem run_sound {values : Lean.RArray K} (proof : Proof) :
    ∀ facts : Facts, facts.All values → Holds values (run proof facts) := by
  induction proof <;> intro facts h
  case F place => exact lookup_sound h place
  case N n => exact provided_sound fun e => (congrArg _ (Horner.plus_value values n)).mpr (number_pos n e)
  case Z => exact (rfl : (0 : K) = 0)
  case I n => exact ⟨n, Horner.ofInt_value values n⟩
  case S p =>
    show 0 ≤ (p.horner.mul p.horner).value values
    rw [mul_value, ← Semiring.pow_two]
    exact OrderedRing.sq_nonneg
  case T a b =>
    exact forced (forced (signed_sound fun _ e => mul_value values _ _ ▸ times_sound e (a facts h) (b facts h)))
  case A a b =>
    exact forced (forced (signed_sound fun _ e => add_value values _ _ ▸ plus_sound e (a facts h) (b facts h)))
  case E p _ a =>
    refine forced (signed_sound fun _ e => ?_)
    obtain ⟨rfl, zero⟩ := only_sound e (a facts h)
    exact (mul_value values _ _).trans ((congrArg (_ * ·) zero).trans (Semiring.mul_zero _))
  case D p _ _ m a =>
    refine forced (forced (provided_sound fun e => signed_sound fun _ d => divides_sound d (m facts h) ?_))
    exact (congrArg _ ((mul_value values _ _).symm.trans (same_sound values e))).mpr (a facts h)
  case V p inner a =>
    refine forced (provided_sound fun e => signed_sound fun _ d => ?_)
    obtain ⟨rfl, (above : 0 ≤ (run inner facts).2.value values)⟩ := only_sound d (a facts h)
    have sum : ((p.horner.mul p.horner).add (run inner facts).2).value values = 0 := Horner.zero_value values _ e
    rw [add_value, mul_value] at sum
    have := @OrderedRing.sq_pos K _ _ _ _ _ _ (p.horner.value values)
    show p.horner.value values = 0
    grind
  case R w a =>
    refine forced (forced (provided_sound fun e => signed_sound fun _ d => ?_))
    obtain ⟨_, first, second⟩ := Option.bind_eq_some_iff.mp d
    obtain ⟨rfl, whole⟩ := only_sound first (w facts h)
    obtain ⟨rfl, above⟩ := only_sound second ((congrArg _ (same_sound values e)).mpr (a facts h))
    rw [add_value, Horner.minus_value, ← Ring.sub_eq_add_neg]
    exact round_sound whole above
  case C p _ _ a b =>
    refine forced (forced (provided_sound fun e => signed_sound fun _ d => either_sound d ?_))
    by_cases above : 0 < p.horner.value values
    · exact .inr ((congrArg _ (same_sound values e)).mpr (b _ (push_sound (new := (.pos, p.horner)) h above)))
    · have below : 0 ≤ (p.horner.scale 0 1).value values := by rw [neg_value]; grind
      exact .inl (a _ (push_sound (new := (.nonneg, _)) h below))
  case L a b => exact forced (b _ (push_sound h (a facts h)))
  case W n place =>
    refine forced (provided_sound fun e => signed_sound fun _ d => ?_)
    rw [scale_value]
    exact times_sound d ((congrArg _ (Horner.plus_value values n)).mpr (number_pos n e)) (lookup_sound h place)
  case U lemma places =>
    exact provided_sound fun e => (congrArg _ (terms_value values lemma.p)).mpr (lemma.valid K values (meets_sound h e))

theorem sound (values : Lean.RArray K) (given : List (Sign × Terms)) (proof : Proof) (sign : Sign) (p : Terms)
    (h : All values given) (checked : proves given proof sign p = true) : sign.Holds (p.value values) :=
  gives_sound (run_sound proof _ (of_sound h)) checked

def Lemma.of (given : List (Sign × Terms)) (proof : Proof) (sign : Sign) (p : Terms)
    (checked : proves given proof sign p = true) : Lemma :=
  ⟨given, sign, p, fun _ _ _ _ _ _ _ values h => sound values given proof sign p h checked⟩

theorem whole_variable {x : K} (h : ∃ n : Int, x = n) : ∃ n : Int, 0 + 1 * x = n := h.imp (by grind)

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
