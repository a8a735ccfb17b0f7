(* A checker for proofs about the signs of polynomials, and the theorem that it is sound. Each proof below is
   data for it, which Coq runs. The file needs only the standard library, and was written for Coq 8.16. *)

Require Import Reals ZArith List Lra Lia Psatz Ring_polynom.
Import ListNotations.
Local Open Scope R_scope.

Module Tsdp.

Inductive sign := zero | nonneg | pos | whole.

(* A sum of terms. Each has the size of its coefficient and the numbers of its variables, from 1. *)
Inductive terms := O | P (size : positive) (word : list positive) (rest : terms)
                     | M (size : positive) (word : list positive) (rest : terms).

Local Notation real := Rdefinitions.R.
Definition fact := (sign * PExpr BinNums.Z)%type.

Definition value (values : list real) (e : PExpr BinNums.Z) : real :=
  PEeval 0 1 Rplus Rmult Rminus Ropp IZR N.to_nat pow values e.

Definition monomial (word : list positive) (size : positive) :=
  fold_right (fun i rest => PEmul rest (PEX _ i)) (PEc (Zpos size)) word.

Fixpoint expr (p : terms) :=
  match p with
  | O => PEc 0%Z
  | P size word rest => PEadd (expr rest) (monomial word size)
  | M size word rest => PEsub (expr rest) (monomial word size)
  end.

Definition has s x :=
  match s with zero => x = 0 | nonneg => 0 <= x | pos => 0 < x | whole => exists n, x = IZR n end.
Definition holds values (f : fact) := has (fst f) (value values (snd f)).

(* The claim follows from the given facts. *)
Record lemma := { given : list fact; claim : fact;
                  valid : forall values, Forall (holds values) given -> holds values claim }.

(* F is a fact, counted from the latest, which is 1. N is a number above 0, Z is 0, and I is a whole number.
   S is a square, T a product, A a sum, and E a polynomial times a fact that is 0. W n k is N n times F k.
   D p m s divides s = m*p by m. V p s has s = -p*p. R w s has w whole and equal to s > 0, so w - 1 >= 0.
   C p a b takes the cases p <= 0 and p > 0, and L a b makes a the latest fact of b.
   U uses a lemma on the facts at these places. *)
Inductive proof :=
  | F (place : positive) | N (n : positive) | Z | I (n : BinNums.Z) | S (p : terms)
  | T (a b : proof) | A (a b : proof) | E (p : terms) (a : proof)
  | D (p : terms) (m s : proof) | V (p : terms) (s : proof) | R (w s : proof)
  | C (p : terms) (a b : proof) | L (a b : proof) | W (n place : positive)
  | U (l : lemma) (places : list positive).

Definition normal := norm_subst 0%Z 1%Z Z.add Z.mul Z.sub Z.opp Zeq_bool Z.quotrem 0 nil.
Definition same a b := Peq Zeq_bool (normal a) (normal b).

Definition times s t :=
  match s, t with
  | zero, _ | _, zero => Some zero | pos, pos => Some pos | whole, whole => Some whole
  | whole, _ | _, whole => None | _, _ => Some nonneg
  end.

Definition plus s t :=
  match s, t with
  | zero, u | u, zero => Some u | whole, whole => Some whole | whole, _ | _, whole => None
  | nonneg, nonneg => Some nonneg | _, _ => Some pos
  end.

Definition either s t :=
  match s, t with
  | zero, zero => Some zero | pos, pos => Some pos | whole, whole | whole, zero | zero, whole => Some whole
  | whole, _ | _, whole => None | _, _ => Some nonneg
  end.

(* The sign of a quotient, from those of the divisor and the dividend. *)
Definition divides s t :=
  match s, t with whole, _ | _, whole => None | pos, u => Some u | _, pos => Some pos | _, _ => None end.

Definition implies s wanted :=
  match s, wanted with
  | zero, zero | pos, pos | whole, whole | zero, whole | nonneg, nonneg | zero, nonneg | pos, nonneg => true
  | _, _ => false
  end.

(* A step that fails gives the fact 0 = 0. *)
Definition nothing : fact := (zero, PEc 0%Z).
Definition signed (s : option sign) p : fact := match s with Some s => (s, p) | None => nothing end.
Definition provided (holds : bool) (f : fact) := if holds then f else nothing.

Definition lookup facts place := nth (pred (Pos.to_nat place)) facts nothing.

(* Whether a fact has the wanted polynomial, and at least its sign. *)
Definition gives (f wanted : fact) := andb (implies (fst f) (fst wanted)) (same (snd f) (snd wanted)).

Fixpoint meets facts wanted places :=
  match wanted, places with
  | [], _ => true
  | first :: others, place :: rest => andb (gives (lookup facts place) first) (meets facts others rest)
  | _, _ => false
  end.

Fixpoint run (a : proof) (facts : list fact) : fact :=
  match a with
  | F place => lookup facts place
  | N n => (pos, PEc (Zpos n))
  | Z => nothing
  | I n => (whole, PEc n)
  | S p => (nonneg, PEmul (expr p) (expr p))
  | T a b => let (s, p) := run a facts in let (t, q) := run b facts in signed (times s t) (PEmul p q)
  | A a b => let (s, p) := run a facts in let (t, q) := run b facts in signed (plus s t) (PEadd p q)
  | E p a => let (s, q) := run a facts in provided (implies s zero) (zero, PEmul (expr p) q)
  | D p m a => let (s, d) := run m facts in let (t, q) := run a facts in
      provided (same (PEmul d (expr p)) q) (signed (divides s t) (expr p))
  | V p a => let (s, q) := run a facts in
      provided (same (PEopp (PEmul (expr p) (expr p))) q) (provided (implies s nonneg) (zero, expr p))
  | R w a => let (s, p) := run w facts in let (t, q) := run a facts in
      provided (same p q) (provided (implies s whole) (provided (implies t pos) (nonneg, PEsub p (PEc 1%Z))))
  | C p a b => let (s, q) := run a ((nonneg, PEopp (expr p)) :: facts) in
      let (t, r) := run b ((pos, expr p) :: facts) in provided (same q r) (signed (either s t) q)
  | L a b => run b (run a facts :: facts)
  | W n place => let (s, p) := lookup facts place in signed (times pos s) (PEmul (PEc (Zpos n)) p)
  | U l places => provided (meets facts (given l) places) (claim l)
  end.

Definition proves facts a wanted p := gives (run a facts) (wanted, p).

Lemma same_sound values a b : same a b = true -> value values a = value values b.
Proof. exact (RField_ring_lemma1 0 values nil a b Logic.I). Qed.

Ltac signs := simpl in *; try discriminate;
  repeat match goal with h : Some _ = Some _ |- _ => injection h as <- | h : exists _, _ |- _ => destruct h end;
  simpl in *; subst; try nra.

Lemma times_sound s t u x y : times s t = Some u -> has s x -> has t y -> has u (x * y).
Proof. destruct s, t; intros; signs. eexists. symmetry. apply mult_IZR. Qed.

Lemma plus_sound s t u x y : plus s t = Some u -> has s x -> has t y -> has u (x + y).
Proof. destruct s, t; intros; signs; eexists; symmetry; apply plus_IZR. Qed.

Lemma either_sound s t u x : either s t = Some u -> has s x \/ has t x -> has u x.
Proof. destruct s, t; intros ? [|]; signs; eauto. Qed.

Lemma divides_sound s t u m x : divides s t = Some u -> has s m -> has t (m * x) -> has u x.
Proof. destruct s, t; intros; signs. Qed.

Lemma implies_sound s t x : implies s t = true -> has s x -> has t x.
Proof. destruct s, t; intros; signs; eauto. Qed.

Lemma signed_sound values s p : (forall u, s = Some u -> has u (value values p)) -> holds values (signed s p).
Proof. destruct s; intro h; [now apply h | reflexivity]. Qed.

Lemma provided_sound values b f : (b = true -> holds values f) -> holds values (provided b f).
Proof. destruct b; intro h; [now apply h | reflexivity]. Qed.

Lemma lookup_sound values facts place : Forall (holds values) facts -> holds values (lookup facts place).
Proof.
  unfold lookup. intro h.
  destruct (nth_in_or_default (pred (Pos.to_nat place)) facts nothing) as [inside | ->]; [| reflexivity].
  now apply (proj1 (Forall_forall _ _) h).
Qed.

Lemma gives_sound values f wanted : holds values f -> gives f wanted = true -> holds values wanted.
Proof.
  intros h [e equal]%andb_prop. unfold holds. rewrite <- (same_sound values _ _ equal).
  exact (implies_sound _ _ _ e h).
Qed.

Lemma meets_sound values facts wanted : Forall (holds values) facts ->
  forall places, meets facts wanted places = true -> Forall (holds values) wanted.
Proof.
  intro h. induction wanted; [constructor |]. intros [| place rest]; [discriminate |].
  intros [first others]%andb_prop. constructor; eauto using gives_sound, lookup_sound.
Qed.

Lemma run_sound values a : forall facts, Forall (holds values) facts -> holds values (run a facts).
Proof.
  induction a; intros facts h; cbn [run].
  15: { apply provided_sound. intro e. apply valid. exact (meets_sound _ _ _ h _ e). }
  14: {
    apply (lookup_sound _ _ place) in h. destruct (lookup facts place). apply signed_sound. intros u d.
    apply (times_sound _ _ _ _ _ d); [now apply IZR_lt | exact h]. }
  12: {
    specialize (IHa1 ((nonneg, PEopp (expr p)) :: facts)). specialize (IHa2 ((pos, expr p) :: facts)).
    destruct (run a1 _), (run a2 _). apply provided_sound. intro e. apply signed_sound. intros u d.
    apply (either_sound _ _ _ _ d). destruct (Rlt_or_le 0 (value values (expr p))).
    - right. rewrite (same_sound _ _ _ e). apply IHa2. now constructor.
    - left. apply IHa1. constructor; [| assumption]. change (0 <= - value values (expr p)). lra. }
  12: { auto. }
  all: try (specialize (IHa facts h); destruct (run a facts) as [s q]).
  all: try (specialize (IHa1 facts h); specialize (IHa2 facts h); destruct (run a1 facts) as [s q], (run a2 facts) as [t r]).
  all: repeat (apply provided_sound; intro); try (apply signed_sound; intros u d).
  - now apply lookup_sound.
  - now apply IZR_lt.
  - reflexivity.
  - now exists n.
  - apply Rle_0_sqr.
  - exact (times_sound _ _ _ _ _ d IHa1 IHa2).
  - exact (plus_sound _ _ _ _ _ d IHa1 IHa2).
  - apply Rmult_eq_0_compat_l. exact (implies_sound _ _ _ H IHa).
  - apply (divides_sound _ _ _ _ _ d IHa1). unfold holds in IHa2. simpl in IHa2.
    now rewrite <- (same_sound values _ _ H) in IHa2.
  - apply (implies_sound _ _ _ H0) in IHa. simpl in IHa. rewrite <- (same_sound values _ _ H) in IHa.
    change (0 <= - (value values (expr p) * value values (expr p))) in IHa. unfold holds. simpl. nra.
  - destruct (implies_sound _ _ _ H0 IHa1) as [n e]. apply (implies_sound _ _ _ H1) in IHa2. simpl in *.
    rewrite <- (same_sound values _ _ H), e in IHa2. change (0 <= value values q - 1). rewrite e, <- minus_IZR.
    apply IZR_le. apply lt_IZR in IHa2. lia.
Qed.

Theorem sound values facts a s p :
  Forall (holds values) facts -> proves facts a s p = true -> has s (value values p).
Proof. intro h. exact (gives_sound _ _ (s, p) (run_sound values a facts h)). Qed.

Definition lemma_of facts a s p (checked : proves facts a s p = true) : lemma :=
  {| given := facts; claim := (s, p); valid := fun values h => sound values facts a s p h checked |}.

Lemma whole_variable x : (exists n, x = IZR n) -> exists n, 0 + 1 * x = IZR n.
Proof. intros [n ->]. exists n. ring. Qed.

(* Between a relation as it is stated, and a multiple p of the difference of its sides. *)

Lemma positive_number k : 0 < IZR (Zpos k).
Proof. now apply IZR_lt. Qed.

Lemma ge_iff j k p a b : IZR (Zpos j) * p = IZR (Zpos k) * (a - b) -> 0 <= p <-> a >= b.
Proof. pose proof (positive_number j). pose proof (positive_number k). split; nra. Qed.

Lemma le_iff j k p a b : IZR (Zpos j) * p = IZR (Zpos k) * (b - a) -> 0 <= p <-> a <= b.
Proof. pose proof (positive_number j). pose proof (positive_number k). split; nra. Qed.

Lemma gt_iff j k p a b : IZR (Zpos j) * p = IZR (Zpos k) * (a - b) -> 0 < p <-> a > b.
Proof. pose proof (positive_number j). pose proof (positive_number k). split; nra. Qed.

Lemma eq_iff j k p a b : IZR (Zpos j) * p = IZR (Zpos k) * (a - b) -> p = 0 <-> a = b.
Proof. pose proof (positive_number j). pose proof (positive_number k). split; nra. Qed.

Lemma ne_iff j k p a b : IZR (Zpos j) * p = IZR (Zpos k) * (a - b) ^ 2 -> 0 < p <-> a <> b.
Proof.
  intro e. rewrite (gt_iff j k p ((a - b) ^ 2) 0) by lra. split; [nra |].
  intros [|]%Rdichotomy; nra.
Qed.

(* The functions that a claim may hold. *)

Lemma max_facts a b : (Rmax a b - a) * (Rmax a b - b) = 0 /\ Rmax a b >= a /\ Rmax a b >= b.
Proof. unfold Rmax. destruct Rle_dec; nra. Qed.

Lemma min_facts a b : (a - Rmin a b) * (b - Rmin a b) = 0 /\ a >= Rmin a b /\ b >= Rmin a b.
Proof. unfold Rmin. destruct Rle_dec; nra. Qed.

Lemma abs_facts a : (Rabs a - a) * (Rabs a - - a) = 0 /\ Rabs a >= a /\ Rabs a >= - a.
Proof. unfold Rabs. destruct Rcase_abs; nra. Qed.

Lemma sqrt_facts a : a >= 0 -> sqrt a ^ 2 = a /\ sqrt a >= 0.
Proof. split; [apply pow2_sqrt; lra | apply Rle_ge, sqrt_pos]. Qed.

Lemma quotient_facts a b : b <> 0 -> a / b * b = a /\ b <> 0.
Proof. split; [now field | assumption]. Qed.

Lemma inverse_facts a : a * (a * (1 / a)) = a.
Proof. destruct (Req_dec a 0) as [-> |]; [ring | now field]. Qed.

End Tsdp.
