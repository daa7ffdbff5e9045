from hems.books.account import SOC_JUMP_PERCENT

__all__ = ["SOC_JUMP_PERCENT"]
