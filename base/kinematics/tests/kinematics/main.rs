mod chains;
mod poses;
mod rotary;
