"""All wording. Other packages state a code and its figures, and this one makes the sentence."""
