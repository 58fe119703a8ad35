//! Packs bytes in blocks, each with its length before it.

pub struct Packer {
    pub block_size: usize,
    pub checksum: bool,
    pub trailer: bool,
}

impl Default for Packer {
    fn default() -> Self {
        Self { block_size: 64, checksum: true, trailer: false }
    }
}

fn sum(block: &[u8]) -> u8 {
    block.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Packer {
    pub fn pack(&self, data: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        for block in data.chunks(self.block_size) {
            packed.push(block.len() as u8);
            packed.extend(block);
            packed.extend(self.checksum.then(|| sum(block)));
        }
        packed.extend(self.trailer.then_some(0));
        packed
    }

    pub fn unpack(&self, mut packed: &[u8]) -> Option<Vec<u8>> {
        let mut data = Vec::new();
        while let Some(&length @ 1..) = packed.split_off_first() {
            let block = packed.split_off(..usize::from(length))?;
            if self.checksum && *packed.split_off_first()? != sum(block) {
                return None;
            }
            data.extend(block);
        }
        Some(data)
    }
}
