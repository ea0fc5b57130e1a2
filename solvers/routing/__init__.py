class Dispatcher:
    pass
