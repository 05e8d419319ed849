"""How far a plan breaks each rule, compiled. It is 0 where the rule's check finds nothing."""
