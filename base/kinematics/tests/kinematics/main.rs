mod poses;
mod rotary;
