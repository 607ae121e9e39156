mod drives;
mod kinematics;
mod machine_file;
