from hems.plant.learner import SOC_JUMP_PERCENT

__all__ = ["SOC_JUMP_PERCENT"]
