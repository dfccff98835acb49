"""`satra explain`: the facts about one terminal, beam, customer, satellite or gateway, and their text."""
