"""The project file, and the pipeline that runs the stages."""
