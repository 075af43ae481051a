media_dep = declare_dependency()
