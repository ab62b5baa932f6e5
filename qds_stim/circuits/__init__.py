"""From a plan, a gadget and a noise model to a Stim circuit."""
