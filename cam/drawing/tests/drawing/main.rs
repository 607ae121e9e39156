mod dxf;
mod offsets;
