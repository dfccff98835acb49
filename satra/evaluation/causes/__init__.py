"""Why a terminal gets less than it asks. Every table, figure and explanation takes its causes from here."""
