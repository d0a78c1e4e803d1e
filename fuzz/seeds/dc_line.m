function mpc = three_bus
% Two generators share bus 10, and a transformer feeds bus 30.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10 3 0 0 0 0 1 1.02 0 220 1 1.1 0.9;
	20 2 40 10 0 0 1 1.01 -3 220 1 1.1 0.9;
	30 1 90 30 2 15 2 0.98 -9 20 3 1.05 0.95;
];
mpc.gen = [
	10 60 5 80 -80 1.02 200 1 150 10;
	10 20 0 40 -40 1.02 50 1 50 0;
	20 50 8 60 -60 1.01 100 1 100 0;
];
mpc.branch = [
	10 20 0.01 0.1 0.02 250 0 0 0 0 1 -360 360;
	20 30 0.002 0.06 0 120 0 0 1.05 0 1 -360 360;
];
mpc.gencost = [
	2 0 0 3 0.02 12 100;
	2 0 0 2 14 0 9;
	2 0 0 1 7 0 0;
];
mpc.bus_name = {'North'; 'South'; 'Town'};
mpc.dcline = [10 20 1 20 0 0 0 1.02 1.01 0 40 -9 9 -9 9 1 0.05];
mpc.dclinecost = [2 0 0 2 1 0];
